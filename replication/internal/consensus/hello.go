package consensus

import (
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// Hello is what a node tells every node that it knows of, every helloTicks, whether or not either is a member.
// It carries what Raft does not: who answers at an address, in which group, and in what condition.
// The JSON keys are part of the link protocol.
type Hello struct {
	Name string `json:"name"` // of the group
	ID   uint64 `json:"id"`
	// ReceiverID is the ID that the sender last knew the receiver by. A hello may have been long on its way, and
	// this shows that it was sent after the receiver took its present ID.
	ReceiverID uint64     `json:"heard"`
	Members    Membership `json:"members"`
	Last       uint64     `json:"last"` // the index of the sender's last record
	Loading    bool       `json:"loading,omitempty"`
	Damaged    bool       `json:"damaged,omitempty"` // the sender has found a damaged segment file
	// Format is the newest format of data that the sender reads.
	Format format.Version `json:"format,omitempty"`
	// Rebuild is the leader's order to the receiver to set its data aside. See rebuild.go.
	Rebuild bool `json:"rebuild,omitempty"`

	// Only a node that has never been in a group sends these. See bootstrap.go.
	List    []string `json:"list,omitempty"`
	HasData bool     `json:"hasData,omitempty"`
}

// peer is the last hello from an address.
type peer struct {
	Hello
	group   uuid.UUID
	heardAt int64 // the tick
	// conflict is why that node cannot be in one group with this one, or "" if it can.
	conflict string
}

// Knows reports whether an address is that of another member, or of another node in Options.List.
func (n *Node) Knows(addr string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Contains(n.peerAddrs(), addr)
}

func (n *Node) peerAddrs() []string {
	all := slices.Clone(n.options.List)
	for _, m := range n.state.Members.List {
		all = append(all, m.Addr)
	}
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(addr string) bool { return addr == n.options.Self })
}

func (n *Node) sendHellos() {
	for _, addr := range n.peerAddrs() {
		n.options.Send(addr, n.helloFor(addr))
	}
}

func (n *Node) helloFor(addr string) Message {
	bounds := n.log.Bounds()
	h := &Hello{
		Name: n.options.Name, ID: n.state.ID, Members: n.state.Members, Last: bounds.Last.Index,
		Loading: n.loading.Load(), Damaged: n.log.Damaged(), Format: n.options.Format,
	}
	if p := n.peers[addr]; p != nil {
		h.ReceiverID = p.ID
		h.Rebuild = !h.Damaged && n.rebuildOrdered(p.ID)
	}
	if !n.state.EverJoined {
		h.List = n.options.List
		h.HasData = !bounds.Empty
	}
	return Message{Group: n.state.Group, Hello: h}
}

func (n *Node) receiveHello(from string, group uuid.UUID, h *Hello) {
	var before peer
	if known := n.peers[from]; known != nil {
		before = *known
	}
	p := &peer{Hello: *h, group: group, heardAt: n.ticks}
	p.conflict = n.conflictWith(p)
	n.peers[from] = p
	if p.conflict != "" && p.conflict != before.conflict {
		n.options.Logger.Error("refusing a node", "node", from, "reason", p.conflict)
	}
	if p.conflict == "" && group != uuid.Nil {
		n.learnFrom(p)
	}
	if p.ID != before.ID { // A newcomer need not wait for the next round.
		n.options.Send(from, n.helloFor(from))
	}
}

// learnFrom joins a peer's group if that has this node as a member, and takes on newer members from it.
// A leader goes by its own log alone.
func (n *Node) learnFrom(p *peer) {
	_, invited := p.Members.withID(n.state.ID)
	if n.state.Group == uuid.Nil && invited {
		n.state.Group = p.group
		n.state.EverJoined = true // adoptMembers saves both.
	}
	if n.state.Group == p.group && !n.isLeader() {
		n.adoptMembers(p.Members)
		n.obeyRebuildOrder(&p.Hello)
	}
}

// conflictWith returns why this node and another cannot be in one group, or "" if they can.
func (n *Node) conflictWith(p *peer) string {
	isNew := !n.state.EverJoined
	peerIsNew := p.List != nil
	hasOwnData := isNew && !n.log.Bounds().Empty
	switch {
	case p.Name != n.options.Name:
		return "its group-name is another"
	case p.group != uuid.Nil && n.state.Group != uuid.Nil && p.group != n.state.Group:
		return "it belongs to another group; to have it join this one, empty its directory"
	case p.newestFormat() < n.format:
		return fmt.Sprintf("its release cannot read the group's data, which has format %d; upgrade it", n.format)
	case p.HasData && (hasOwnData || !isNew):
		return "it has data of its own, which joining would destroy; only one node of a new group may have any"
	case hasOwnData && !peerIsNew:
		return "this node has data of its own, which joining would destroy; empty this node's directory"
	case isNew && peerIsNew && !slices.Equal(p.List, n.options.List):
		return "its `group` list is another"
	}
	return ""
}

// livePeer returns the last hello from an address, or nil unless it came within an election timeout, was meant for this
// node's present ID, and shows no conflict.
func (n *Node) livePeer(addr string) *peer {
	p := n.peers[addr]
	if p == nil || p.conflict != "" || p.ReceiverID != n.state.ID || n.ticks-p.heardAt > TicksPerTimeout {
		return nil
	}
	return p
}

// reaches reports whether a member is this node, or has lately said hello under the ID that it is a member by.
func (n *Node) reaches(m Member) bool {
	if m.ID == n.state.ID {
		return true
	}
	p := n.livePeer(m.Addr)
	return p != nil && p.ID == m.ID
}

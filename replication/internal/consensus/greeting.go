package consensus

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// Greeting is what nodes keep telling each other, members or not.
type Greeting struct {
	Name string `json:"name"`
	ID   uint64 `json:"id"`
	// Heard is the ID that the receiver was last known by. It shows that the greeting is no older than that ID.
	Heard   uint64     `json:"heard"`
	Members Membership `json:"members"`
	Last    uint64     `json:"last"`
	Loading bool       `json:"loading,omitempty"`
	Damaged bool       `json:"damaged,omitempty"`
	// Format is the newest format of data that the sender reads.
	Format format.Version `json:"format,omitempty"`
	// Rebuild tells the receiver to set its data aside.
	Rebuild bool `json:"rebuild,omitempty"`

	// Of a node that has never been in a group.
	List    []string `json:"list,omitempty"`
	HasData bool     `json:"hasData,omitempty"`
}

// contact is the last that was heard from an address.
type contact struct {
	Greeting
	group     uuid.UUID
	heardAt   int64
	complaint string // the last that was logged
}

// Knows reports whether an address is that of a member, or in the list.
func (n *Node) Knows(addr string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Contains(n.peers(), addr)
}

func (n *Node) peers() []string {
	all := slices.Clone(n.options.List)
	for _, m := range n.state.Members.List {
		all = append(all, m.Addr)
	}
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(addr string) bool { return addr == n.options.Self })
}

func (n *Node) greetAll() {
	for _, addr := range n.peers() {
		n.options.Send(addr, n.greeting(addr))
	}
}

func (n *Node) greeting(to string) Message {
	bounds := n.log.Bounds()
	g := &Greeting{Name: n.options.Name, ID: n.state.ID, Members: n.state.Members, Last: bounds.Last.Index, Loading: n.loading.Load()}
	g.Damaged, g.Format = n.log.Damaged(), n.options.Format
	if c := n.contacts[to]; c != nil {
		g.Heard, g.Rebuild = c.ID, !g.Damaged && n.reign != nil && n.reign.rebuild.clears(c.ID)
	}
	if !n.state.Veteran {
		g.List, g.HasData = n.options.List, !bounds.Empty
	}
	return Message{Group: n.state.Group, Greeting: g}
}

func (n *Node) hear(from string, group uuid.UUID, g *Greeting) {
	c := cmp.Or(n.contacts[from], &contact{})
	stranger := c.ID != g.ID
	n.contacts[from], c.Greeting, c.group, c.heardAt = c, *g, group, n.ticks
	if n.objection(c) != c.complaint {
		if c.complaint = n.objection(c); c.complaint != "" {
			n.options.Logger.Error("refusing a node", "node", from, "reason", c.complaint)
		}
	}
	_, invited := g.Members.withID(n.state.ID)
	switch {
	case c.complaint != "" || group == uuid.Nil:
	case n.state.Group == uuid.Nil && invited:
		n.state.Group, n.state.Veteran = group, true
		fallthrough
	case n.state.Group == group && !n.leads():
		n.adopt(g.Members)
		n.obey(g)
	}
	if stranger {
		n.options.Send(from, n.greeting(from))
	}
}

// objection returns why this node and another cannot be in one group, if so.
func (n *Node) objection(c *contact) string {
	hasData := !n.state.Veteran && !n.log.Bounds().Empty
	switch {
	case c.Name != n.options.Name:
		return "its group-name is another"
	case c.group != uuid.Nil && n.state.Group != uuid.Nil && c.group != n.state.Group:
		return "it belongs to another group; to have it join this one, empty its directory"
	case c.reads() < n.format:
		return fmt.Sprintf("its release cannot read the group's data, which has format %d; upgrade it", n.format)
	case c.HasData && (hasData || n.state.Veteran):
		return "it has data of its own, which joining would destroy; only one node of a new group may have any"
	case hasData && c.List == nil:
		return "this node has data of its own, which joining would destroy; empty this node's directory"
	case c.List != nil && !n.state.Veteran && !slices.Equal(c.List, n.options.List):
		return "its `group` list is another"
	}
	return ""
}

// current returns the contact at an address if it is recent, about this very node, and gives no cause to object.
func (n *Node) current(addr string) *contact {
	if c := n.contacts[addr]; c != nil && c.complaint == "" && c.Heard == n.state.ID && n.ticks-c.heardAt <= TicksPerTimeout {
		return c
	}
	return nil
}

func (n *Node) reaches(m Member) bool {
	c := n.current(m.Addr)
	return m.ID == n.state.ID || c != nil && c.ID == m.ID
}

// found makes a group, once every node in the list has said that it has never been in one. A majority would not do:
// two wiped nodes must not outvote the one that has the data. The founder is the node with data, or else the first.
func (n *Node) found() {
	if n.state.Veteran || n.log.Bounds().Empty && n.options.List[0] != n.options.Self {
		return
	}
	var members []Member
	for _, addr := range n.options.List {
		id := n.state.ID
		if addr != n.options.Self {
			c := n.current(addr)
			if c == nil || c.List == nil || c.HasData {
				return
			}
			id = c.ID
		}
		members = append(members, Member{ID: id, Addr: addr, Voter: true})
	}
	must(n.state.establish(n.log, members, n.options.Rand))
	n.options.Logger.Info("founded a group", "members", n.options.List)
	n.start()
	n.greetAll()
}

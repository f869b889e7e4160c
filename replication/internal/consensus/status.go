package consensus

import (
	"slices"
	"strings"

	"github.com/google/uuid"
	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/tracker"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// Phase is where a node stands with its group.
type Phase string

// The phases.
const (
	Forming   Phase = "forming" // it has never been in a group
	Outside   Phase = "outside" // it has been removed, or waits to be rebuilt
	NoPrimary Phase = "no-primary"
	Follower  Phase = "follower"
	Primary   Phase = "primary"
)

// Status is the group as one node sees it.
type Status struct {
	Group     uuid.UUID // nil until it has formed
	Phase     Phase
	Primary   string // its address; empty if there is none
	Term      uint64
	Committed uint64
	// Members are sorted by address. While the group forms, they are the nodes in the list.
	Members []MemberStatus
}

// MemberStatus is what was last heard of a member.
type MemberStatus struct {
	Member
	Reachable bool
	Loading   bool
	Damaged   bool
	Last      uint64         // the index of the last record in its log
	Format    format.Version // the newest that it reads, or 0 if it has not been heard from
	Problem   string         // why it is refused, if it is
}

// Status describes the group.
func (n *Node) Status() Status {
	n.mu.Lock()
	defer n.mu.Unlock()
	leader, _ := n.leader()
	s := Status{Group: n.state.Group, Phase: n.phase(), Primary: leader.Addr, Term: n.state.Term, Committed: n.applied.Index}
	members := n.state.Members.List
	if n.state.Group == uuid.Nil {
		for _, addr := range n.options.List {
			members = append(members, Member{Addr: addr})
		}
	}
	matches := map[uint64]uint64{}
	if n.isLeader() {
		n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) { matches[id] = p.Match })
	}
	for _, member := range members {
		s.Members = append(s.Members, n.memberStatus(member, matches[member.ID]))
	}
	slices.SortFunc(s.Members, func(a, b MemberStatus) int { return strings.Compare(a.Addr, b.Addr) })
	return s
}

func (n *Node) phase() Phase {
	_, hasLeader := n.leader()
	switch {
	case n.isLeader():
		return Primary
	case !n.state.EverJoined:
		return Forming
	case n.raft == nil:
		return Outside
	case !hasLeader:
		return NoPrimary
	}
	return Follower
}

// memberStatus describes a member. On a leader, match is the last record that the member has acknowledged.
func (n *Node) memberStatus(member Member, match uint64) MemberStatus {
	if member.Addr == n.options.Self {
		return MemberStatus{
			Member: member, Reachable: true, Loading: n.loading.Load(), Damaged: n.log.Damaged(),
			Last: n.log.Bounds().Last.Index, Format: n.options.Format,
		}
	}
	p := n.peers[member.Addr]
	if p == nil {
		return MemberStatus{Member: member}
	}
	s := MemberStatus{
		Member: member, Reachable: n.livePeer(member.Addr) != nil, Loading: p.Loading, Damaged: p.Damaged,
		Last: p.Last, Format: p.newestFormat(), Problem: p.conflict,
	}
	if n.isLeader() {
		s.Last = match
	}
	if p.ID != member.ID { // The node at that address has a new ID, which has no vote yet.
		s.Voter = false
	}
	return s
}

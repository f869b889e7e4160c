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
	Last      uint64         // record in its log
	Format    format.Version // the newest that it reads, or 0 if it has not been heard from
	Problem   string         // why it is refused, if it is
}

// Err returns the failure that has ended the node, if any.
func (n *Node) Err() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.failure
}

// Status describes the group.
func (n *Node) Status() Status {
	n.mu.Lock()
	defer n.mu.Unlock()
	primary, _ := n.state.Members.withID(n.soft.Lead)
	s := Status{Group: n.state.Group, Phase: Follower, Primary: primary.Addr, Term: n.state.Term, Committed: n.applied.Index}
	switch {
	case n.leads():
		s.Phase = Primary
	case !n.state.Veteran:
		s.Phase = Forming
	case n.raft == nil:
		s.Phase = Outside
	case s.Primary == "":
		s.Phase = NoPrimary
	}
	members := n.state.Members.List
	if n.state.Group == uuid.Nil {
		for _, addr := range n.options.List {
			members = append(members, Member{Addr: addr})
		}
	}
	matches := map[uint64]uint64{}
	if n.leads() {
		n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) { matches[id] = p.Match })
	}
	for _, member := range members {
		m := MemberStatus{Member: member, Reachable: member.Addr == n.options.Self || n.current(member.Addr) != nil}
		if member.Addr == n.options.Self {
			m.Last, m.Loading, m.Damaged = n.log.Bounds().Last.Index, n.loading.Load(), n.log.Damaged()
			m.Format = n.options.Format
		} else if c := n.contacts[member.Addr]; c != nil {
			m.Last, m.Loading, m.Damaged, m.Problem = c.Last, c.Loading, c.Damaged, c.complaint
			m.Format = c.reads()
			if n.leads() {
				m.Last = matches[member.ID]
			}
			m.Voter = m.Voter && c.ID == member.ID
		}
		s.Members = append(s.Members, m)
	}
	slices.SortFunc(s.Members, func(a, b MemberStatus) int { return strings.Compare(a.Addr, b.Addr) })
	return s
}

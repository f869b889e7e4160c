package consensus

import (
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// Member is a node of a Raft group. One that does not vote is a learner.
type Member struct {
	ID    uint64 `json:"id"`
	Addr  string `json:"addr"`
	Voter bool   `json:"voter"`
}

// Membership is the members as of a record that has committed. The JSON keys are stored, and sent to peers.
//
// Members change through the log, by one voter at a time, and a change takes effect when it has committed. Any
// majority of one membership then overlaps any majority of the next, so two leaders cannot be elected in one term, as
// long as no node goes by members that are two changes behind its log. Two rules see to that. A leader proposes a
// change only when the last has been applied (proposeMembers). And each change carries the membership before it, which
// has thus committed, and which a follower adopts and syncs before it stores the change (persist). The second
// rule is needed because a node does not store Raft's commit index, and after a crash might not know of that commit.
//
// Since a Membership has committed, a later one may be taken from any node of the group. That is how a node learns
// from a Hello that it has been added, before it has any log, or removed, after which it is sent none.
type Membership struct {
	At   journal.Position `json:"at"`
	List []Member         `json:"list"` // never changed in place
}

func (m Membership) find(is func(Member) bool) (Member, bool) {
	if i := slices.IndexFunc(m.List, is); i >= 0 {
		return m.List[i], true
	}
	return Member{}, false
}

func (m Membership) withID(id uint64) (Member, bool) {
	return m.find(func(member Member) bool { return member.ID == id })
}

func (m Membership) withAddr(addr string) (Member, bool) {
	return m.find(func(member Member) bool { return member.Addr == addr })
}

// without returns a new list that lacks the member at an address.
func (m Membership) without(addr string) []Member {
	return slices.DeleteFunc(slices.Clone(m.List), func(member Member) bool { return member.Addr == addr })
}

// with returns a new list that has a member, in the place of any other at its address.
func (m Membership) with(member Member) []Member { return append(m.without(member.Addr), member) }

func (m Membership) confState() *pb.ConfState {
	state := &pb.ConfState{}
	for _, member := range m.List {
		if member.Voter {
			state.Voters = append(state.Voters, member.ID)
		} else {
			state.Learners = append(state.Learners, member.ID)
		}
	}
	return state
}

// adoptMembers stores a membership and goes by it from now on, unless it is no newer than the present one.
// That starts Raft on a node that it adds, and stops it on one that it removes.
func (n *Node) adoptMembers(next Membership) {
	before := n.state.Members
	if next.At.Index <= before.At.Index {
		return
	}
	_, wasMember := n.self()
	n.state.Members = next
	if _, member := n.self(); wasMember && !member {
		n.takeNewID() // Raft lets an ID be used only once.
	} else {
		n.saveState()
	}
	n.options.Logger.Info("the members have changed", "members", next.List)
	n.notifyController()
	if n.raft == nil {
		n.startRaft()
		return
	}
	n.applyConfChanges(before, next)
	// Raft confirms reads only when a heartbeat is answered, and nobody may be left to answer. So they are requested again.
	if t := n.leaderTerm; t != nil {
		t.reads.requested = t.reads.confirmed
	}
}

// applyConfChanges takes Raft from one membership to another. Voters are added first, since Raft allows no step without any.
func (n *Node) applyConfChanges(before, after Membership) {
	apply := func(kind pb.ConfChangeType, id uint64) {
		n.raft.ApplyConfChange(&pb.ConfChange{Type: &kind, NodeId: &id})
	}
	state := after.confState()
	for _, id := range state.Voters {
		apply(pb.ConfChangeAddNode, id)
	}
	for _, id := range state.Learners {
		apply(pb.ConfChangeAddLearnerNode, id)
	}
	for _, old := range before.List {
		if _, stays := after.withID(old.ID); !stays {
			apply(pb.ConfChangeRemoveNode, old.ID)
		}
	}
}

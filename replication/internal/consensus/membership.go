package consensus

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"
	"google.golang.org/protobuf/proto"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const maxMembers = 9

// Member is a node of a group. One that does not vote is catching up.
type Member struct {
	ID    uint64 `json:"id"`
	Addr  string `json:"addr"`
	Voter bool   `json:"voter"`
}

// Membership is the members as of a record that has committed. So a later one may be taken on anybody's word.
type Membership struct {
	At   journal.Position `json:"at"`
	List []Member         `json:"list"` // never changed in place
}

// change is the context of a record that changes the members. The two differ by one voter at most.
type change struct {
	Before Membership `json:"before"`
	After  []Member   `json:"after"`
}

func decodeChange(entry *pb.Entry) (c change) {
	var wrapper pb.ConfChange
	must(proto.Unmarshal(entry.GetData(), &wrapper))
	must(json.Unmarshal(wrapper.GetContext(), &c))
	return c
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

// replacing returns the list without any member at an address, and with others added.
func (m Membership) replacing(addr string, others ...Member) []Member {
	return append(slices.DeleteFunc(slices.Clone(m.List), func(member Member) bool { return member.Addr == addr }), others...)
}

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

// adopt goes by a membership from now on, unless it is no newer than the present one.
func (n *Node) adopt(next Membership) {
	before := n.state.Members
	if next.At.Index <= before.At.Index {
		return
	}
	n.state.Members = next
	_, wasMember := before.withID(n.state.ID)
	_, member := next.withID(n.state.ID)
	if wasMember && !member {
		n.forgetIdentity() // Raft lets an ID be used only once.
	} else {
		n.saveState()
	}
	n.options.Logger.Info("the members have changed", "members", next.List)
	n.tell()
	if n.raft == nil {
		n.start()
		return
	}
	// Voters are added first, since Raft allows no step without any.
	tellRaft := func(kind pb.ConfChangeType, id uint64) {
		n.raft.ApplyConfChange(&pb.ConfChange{Type: &kind, NodeId: &id})
	}
	state := next.confState()
	for _, id := range state.Voters {
		tellRaft(pb.ConfChangeAddNode, id)
	}
	for _, id := range state.Learners {
		tellRaft(pb.ConfChangeAddLearnerNode, id)
	}
	for _, old := range before.List {
		if _, stays := next.withID(old.ID); !stays {
			tellRaft(pb.ConfChangeRemoveNode, old.ID)
		}
	}
	// Raft confirms reads only when a heartbeat is answered, and nobody may be left to answer. So they are asked for again.
	if n.reign != nil {
		n.reign.asked = n.reign.confirmed
	}
}

// propose begins a change of the members.
func (n *Node) propose(after []Member) error {
	// Raft drops a change without an error until it has itself been told that the last one is applied.
	if !n.established() || n.changingAt > n.raft.BasicStatus().Applied || n.handover.to != raft.None {
		return errors.New("another change is under way; try again")
	}
	context, err := json.Marshal(change{Before: n.state.Members, After: after})
	if err = errors.Join(err, n.log.Room(leaderRoomBytes)); err != nil {
		return err
	}
	if err := n.raft.ProposeConfChange(&pb.ConfChange{Type: pb.ConfChangeUpdateNode.Enum(), Context: context}); err != nil {
		return err
	}
	n.advance()
	n.changingAt = n.log.Bounds().Last.Index
	return nil
}

// tendMembers lets a node that has a new ID take its predecessor's place as a learner, and a learner vote once it has caught up.
func (n *Node) tendMembers() {
	if !n.established() {
		return
	}
	caughtUp := map[uint64]bool{}
	n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
		caughtUp[id] = p.State == tracker.StateReplicate && p.Match >= max(n.promoteAt, n.state.Members.At.Index)
	})
	n.promoteAt = n.applied.Index
	n.tendDamage(caughtUp)
	for _, member := range n.state.Members.List {
		next := member
		if id, replaced := n.replacementOf(member); replaced {
			next = Member{ID: id, Addr: member.Addr}
		} else if n.reaches(member) && caughtUp[member.ID] && !n.awaitsRebuild(member) {
			next.Voter = true
		}
		if next != member {
			_ = n.propose(n.state.Members.replacing(member.Addr, next)) // The next tick tries again.
			return
		}
	}
}

// replacementOf returns the new ID that answers at a member's address, if any. One that its node takes for a member's
// is not new: the greeting is an old one, or that node has yet to learn of its removal.
func (n *Node) replacementOf(m Member) (id uint64, replaced bool) {
	c := n.current(m.Addr)
	if c == nil {
		return 0, false
	}
	_, taken := n.state.Members.withID(c.ID)
	_, used := c.Members.withID(c.ID)
	return c.ID, !taken && !used
}

// Add makes a place for the node at an address. That takes it as a learner, and votes once it has caught up.
func (n *Node) Add(addr string) error {
	return n.request(func() error {
		if _, present := n.state.Members.withAddr(addr); present {
			return fmt.Errorf("%s is a member already", addr)
		}
		if len(n.state.Members.List) >= maxMembers {
			return fmt.Errorf("a group has at most %d members", maxMembers)
		}
		return n.propose(n.state.Members.replacing(addr, Member{ID: newID(n.options.Rand), Addr: addr}))
	})
}

// Remove takes a member out, unless those that stay could not go on.
func (n *Node) Remove(addr string) error {
	return n.request(func() error {
		if _, present := n.state.Members.withAddr(addr); !present {
			return fmt.Errorf("%s is not a member", addr)
		}
		if addr == n.options.Self {
			return errors.New("the primary cannot be removed; transfer first")
		}
		after, lead := n.state.Members.replacing(addr), 0
		for _, member := range after {
			if member.Voter && n.reaches(member) {
				lead++
			} else if member.Voter {
				lead--
			}
		}
		if lead <= 0 {
			return fmt.Errorf("without %s, no majority would be in reach", addr)
		}
		return n.propose(after)
	})
}

package consensus

import (
	"encoding/json"
	"errors"
	"fmt"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"
	"google.golang.org/protobuf/proto"
)

const maxMembers = 9

// confChange is the content of a record that changes the members, as JSON in the context of Raft's ConfChange.
// The two lists differ by at most one voter. See Membership for the rules.
type confChange struct {
	Before Membership `json:"before"`
	After  []Member   `json:"after"`
}

func decodeConfChange(entry *pb.Entry) (c confChange) {
	var wrapper pb.ConfChange
	must(proto.Unmarshal(entry.GetData(), &wrapper))
	must(json.Unmarshal(wrapper.GetContext(), &c))
	return c
}

// Add makes a place for the node at an address, as a learner under a placeholder ID. When that node says hello,
// tickMembers puts its real ID in the place, and gives it a vote once it has caught up.
func (n *Node) Add(addr string) error {
	return n.asLeader(func() error {
		members := n.state.Members
		if _, present := members.withAddr(addr); present {
			return fmt.Errorf("%s is a member already", addr)
		}
		if len(members.List) >= maxMembers {
			return fmt.Errorf("a group has at most %d members", maxMembers)
		}
		return n.proposeMembers(members.with(Member{ID: newID(n.options.Rand), Addr: addr}))
	})
}

// Remove takes a member out, unless those that stay could not go on.
func (n *Node) Remove(addr string) error {
	return n.asLeader(func() error {
		if _, present := n.state.Members.withAddr(addr); !present {
			return fmt.Errorf("%s is not a member", addr)
		}
		if addr == n.options.Self {
			return errors.New("the primary cannot be removed; transfer first")
		}
		after := n.state.Members.without(addr)
		if !n.reachesMajorityOf(after) {
			return fmt.Errorf("without %s, no majority would be in reach", addr)
		}
		return n.proposeMembers(after)
	})
}

func (n *Node) reachesMajorityOf(members []Member) bool {
	voters, reached := 0, 0
	for _, member := range members {
		if !member.Voter {
			continue
		}
		voters++
		if n.reaches(member) {
			reached++
		}
	}
	return reached > voters/2
}

// proposeMembers begins a change of the members. A new leader must first have committed a record of its own term,
// which settles any change that an earlier leader had begun.
func (n *Node) proposeMembers(after []Member) error {
	// Raft drops a change without an error until it has itself been told that the last one is applied.
	if !n.isEstablishedLeader() || n.pendingConfIndex > n.raft.BasicStatus().Applied || n.handover.requested() {
		return errors.New("another change is under way; try again")
	}
	if err := n.log.EnsureRoom(leaderRoomBytes); err != nil {
		return err
	}
	context, err := json.Marshal(confChange{Before: n.state.Members, After: after})
	if err != nil {
		return err
	}
	if err := n.raft.ProposeConfChange(&pb.ConfChange{Type: pb.ConfChangeUpdateNode.Enum(), Context: context}); err != nil {
		return err
	}
	n.processReady()
	n.pendingConfIndex = n.log.Bounds().Last.Index
	return nil
}

// tickMembers proposes the changes that need no operator. A node that has a new ID takes its old one's place as
// a learner, and a learner gets a vote once it has caught up.
func (n *Node) tickMembers() {
	if !n.isEstablishedLeader() {
		return
	}
	caughtUp := map[uint64]bool{}
	n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
		caughtUp[id] = p.State == tracker.StateReplicate && p.Match >= max(n.promoteAt, n.state.Members.At.Index)
	})
	n.promoteAt = n.applied.Index
	n.tickRebuild(caughtUp)
	for _, member := range n.state.Members.List {
		next := member
		if id, replaced := n.replacementOf(member); replaced {
			next = Member{ID: id, Addr: member.Addr}
		} else if n.reaches(member) && caughtUp[member.ID] && !n.awaitsRebuild(member) {
			next.Voter = true
		}
		if next != member {
			_ = n.proposeMembers(n.state.Members.with(next)) // The next tick tries again.
			return
		}
	}
}

// replacementOf returns the new ID that answers at a member's address, if any. An ID that its own node takes for a
// member's is not new: either the hello is an old one, or that node has yet to learn of its removal.
func (n *Node) replacementOf(m Member) (id uint64, replaced bool) {
	p := n.livePeer(m.Addr)
	if p == nil {
		return 0, false
	}
	_, memberHere := n.state.Members.withID(p.ID)
	_, memberThere := p.Members.withID(p.ID)
	return p.ID, !memberHere && !memberThere
}

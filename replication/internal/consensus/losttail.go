package consensus

import (
	"encoding/binary"

	pb "go.etcd.io/raft/v3/raftpb"
)

// Voting after the loss of the last sync
//
// In Raft, a vote says that the candidate's log has all that the voter has ever acknowledged. That is what keeps a
// committed record in every later leader's log. A node that finds its last sync garbled at a start cuts it off, and
// cannot tell whether it had acknowledged those records. Its vote could then elect a leader that lacks one of them.
// It cannot just stop voting either: one power failure can do this to every node at once.
//
// So it stores the term that it was in, as state.LostTailTerm, and moves on to the next term, which makes the
// group elect a leader again. Each vote that it grants carries that stored term. A candidate counts such a vote only
//
//   - if its own log has a record of a later term, whose leader had all that had committed before; or
//   - once every voter has granted it a vote, so that no node has more than it has.
//
// The stored term is never cleared. It stops mattering when the next leader's first record has reached the others.

// noteLostTail is called at a start that has cut off the last sync.
func (s *state) noteLostTail() {
	s.LostTailTerm = s.Term
	s.Term++
	s.Vote = 0
}

func grantsVote(m *pb.Message) bool { return m.GetType() == pb.MsgVoteResp && !m.GetReject() }

// addLostTail puts state.LostTailTerm, if there is one, in the context of a vote that this node grants.
func (n *Node) addLostTail(vote *pb.Message) {
	if n.state.LostTailTerm != 0 {
		vote.Context = binary.LittleEndian.AppendUint64(nil, n.state.LostTailTerm)
	}
}

// countVote passes a granted vote on to Raft: at once if it counts by itself, and otherwise with the last voter's.
func (n *Node) countVote(vote *pb.Message) {
	if vote.GetTerm() != n.state.Term {
		return
	}
	n.votes[vote.GetFrom()] = vote
	if n.countsAlone(vote) {
		_ = n.raft.Step(vote)
	}
	for _, granted := range n.unanimousVotes() {
		_ = n.raft.Step(granted) // Raft ignores a vote that it has had before.
	}
}

func (n *Node) countsAlone(vote *pb.Message) bool {
	lostTailTerm := vote.GetContext()
	return len(lostTailTerm) < 8 || n.log.Bounds().Last.Term > binary.LittleEndian.Uint64(lostTailTerm)
}

// unanimousVotes returns the votes of this term if every voter has granted one, and otherwise none. A voter whose
// address answers under a new ID is not waited for: it will never vote again, and has no records left to offer.
func (n *Node) unanimousVotes() (all []*pb.Message) {
	for _, member := range n.state.Members.List {
		_, replaced := n.replacementOf(member)
		if granted := n.votes[member.ID]; granted.GetTerm() == n.state.Term {
			all = append(all, granted)
		} else if member.Voter && !replaced {
			return nil
		}
	}
	return all
}

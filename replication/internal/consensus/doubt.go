package consensus

import (
	"encoding/binary"

	pb "go.etcd.io/raft/v3/raftpb"
)

// A node that has cut a garbled tail off its log cannot tell whether it had acknowledged those records, so its vote
// no longer vouches for them. It begins a new term, and each vote that it grants names the term before, in its context.
// A candidate counts such a vote only
//
//   - if its own log has a record of a later term, whose leader had all that had committed; or
//   - once every voter has granted it theirs, so that nobody has more. Thus a group in which all are in doubt is not stuck.

func (s *state) doubtLog() {
	s.Doubt, s.Term, s.Vote = s.Term, s.Term+1, 0
}

func grantsVote(m *pb.Message) bool { return m.GetType() == pb.MsgVoteResp && !m.GetReject() }

// qualify adds this node's doubt to its vote.
func (n *Node) qualify(vote *pb.Message) {
	if n.state.Doubt != 0 {
		vote.Context = binary.LittleEndian.AppendUint64(nil, n.state.Doubt)
	}
}

// count passes a granted vote on to Raft, now or with the last one.
func (n *Node) count(vote *pb.Message) {
	if vote.GetTerm() != n.state.Term {
		return
	}
	n.votes[vote.GetFrom()] = vote
	if doubt := vote.GetContext(); len(doubt) < 8 || n.log.Bounds().Last.Term > binary.LittleEndian.Uint64(doubt) {
		_ = n.raft.Step(vote)
	}
	var all []*pb.Message
	for _, member := range n.state.Members.List {
		_, wiped := n.replacementOf(member) // It will never vote again, and has no more to offer.
		if granted := n.votes[member.ID]; granted.GetTerm() == n.state.Term {
			all = append(all, granted)
		} else if member.Voter && !wiped {
			return
		}
	}
	for _, granted := range all {
		_ = n.raft.Step(granted)
	}
}

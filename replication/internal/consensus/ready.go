package consensus

import (
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
)

// processReady carries out all that Raft asks for.
func (n *Node) processReady() {
	for n.raft != nil && n.raft.HasReady() {
		running := n.raft
		ready := running.Ready()
		// The role comes first. A leader term must end before another leader's records can be taken for its own.
		if ready.SoftState != nil {
			n.changeRole(*ready.SoftState)
		}
		for _, m := range ready.Messages {
			if n.raft != running { // This node has just been removed from the group.
				break
			}
			switch m.GetTo() {
			case raft.LocalAppendThread:
				n.persist(m)
			case raft.LocalApplyThread:
				n.apply(m)
			default:
				n.deliver(m)
			}
		}
		if n.leaderTerm != nil {
			n.leaderTerm.advance(ready.ReadStates)
		}
	}
}

// changeRole follows a change of this node's state in Raft, or of the leader that it knows.
func (n *Node) changeRole(next raft.SoftState) {
	before := n.soft
	n.soft = next
	if !n.isLeader() {
		n.stepDown()
	}
	// A new leader cannot tell whether the records that it has inherited change the members.
	n.pendingConfIndex = n.log.Bounds().Last.Index
	clear(n.votes)
	switch {
	case next.RaftState == raft.StateCandidate:
		n.election.attempts++
		n.scheduleRetry(min(1+n.election.attempts, maxRetryFactor))
	case next.Lead != raft.None || before.RaftState == raft.StateLeader:
		n.resetElectionTimer()
	}
	if leader, known := n.leader(); known && next.Lead != before.Lead {
		n.options.Logger.Info("the group has a primary", "primary", leader.Addr, "self", n.isLeader())
	} else if before.Lead != raft.None && next.Lead == raft.None {
		n.options.Logger.Warn("the group has no primary")
	}
	n.notifyController()
}

// deliver passes on a message that waits for no sync, or no longer does.
func (n *Node) deliver(m *pb.Message) {
	if grantsVote(m) {
		n.addLostTail(m)
	}
	if m.GetTo() == n.state.ID {
		n.deliverToSelf(m)
		return
	}
	member, known := n.state.Members.withID(m.GetTo())
	if !known || n.isRedundantAppend(m) || n.hasUnreadableStep(m, member.Addr) {
		return
	}
	if m.GetType() == pb.MsgSnap {
		n.options.WantSendSnapshot(SnapshotRequest{To: member.Addr, id: member.ID, term: m.GetTerm()})
	} else {
		n.options.Send(member.Addr, Message{Group: n.state.Group, Raft: m})
	}
}

func (n *Node) deliverToSelf(m *pb.Message) {
	n.step(m)
	if m.GetType() == pb.MsgStorageApplyResp {
		// Only now is Raft done with these records, which the engine may go on to compact away.
		entries := m.GetEntries()
		n.log.Commit(entries[len(entries)-1].GetIndex())
	}
}

// isRedundantAppend reports whether a message only tells a follower of a commit, while a later record is on its way
// to committing. The follower will be told of that one, so this message can be left out.
func (n *Node) isRedundantAppend(m *pb.Message) bool {
	onlyCommit := m.GetType() == pb.MsgApp && len(m.GetEntries()) == 0 && !n.probing
	return onlyCommit && n.leaderTerm != nil && m.GetCommit() < n.leaderTerm.lastProposed
}

// apply carries out the changes of members among committed records. The engine applies the rest, at its own pace.
func (n *Node) apply(m *pb.Message) {
	wasEstablished := n.isEstablishedLeader()
	bytes := 0
	for _, entry := range m.GetEntries() {
		record := recordOf(entry)
		if record.Members {
			n.adoptMembers(Membership{At: record.Position, List: decodeConfChange(entry).After})
		}
		if record.Index > n.applied.Index {
			n.applied = record.Position
		}
		bytes += diskBytes(record.Payload)
	}
	if n.isEstablishedLeader() && !wasEstablished {
		n.notifyController()
	}
	switch {
	case n.raft == nil: // This node has just been removed from the group.
	case bytes >= messageBytes/2:
		// Raft hands over the next piece of a long log once it has the response. Leaving that to Sync
		// frees the lock between the pieces.
		n.respondAfterSync(m)
	default:
		n.deliverAll(m.GetResponses())
	}
}

func (n *Node) deliverAll(messages []*pb.Message) {
	for _, m := range messages {
		n.deliver(m)
	}
}

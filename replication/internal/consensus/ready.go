package consensus

import (
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// advance carries out all that Raft asks for.
func (n *Node) advance() {
	for n.raft != nil && n.raft.HasReady() {
		running, ready := n.raft, n.raft.Ready()
		// A reign must end before records of another term can be taken for its own.
		if ready.SoftState != nil {
			n.changeRole(*ready.SoftState)
		}
		for _, m := range ready.Messages {
			switch {
			case n.raft != running:
			case m.GetTo() == raft.LocalAppendThread:
				n.write(m)
			case m.GetTo() == raft.LocalApplyThread:
				n.apply(m)
			default:
				n.deliver(m)
			}
		}
		if n.reign != nil {
			n.reign.progress(ready.ReadStates)
		}
	}
}

func (n *Node) changeRole(next raft.SoftState) {
	before := n.soft
	n.soft = next
	if !n.leads() {
		n.endReign()
		n.handover = handover{}
		clear(n.fetched)
	}
	n.changingAt = n.log.Bounds().Last.Index
	clear(n.votes)
	switch {
	case next.RaftState == raft.StateCandidate:
		n.election.attempts++
		n.awaitRetry(min(1+n.election.attempts, maxRetryFactor))
	case next.Lead != raft.None || before.RaftState == raft.StateLeader:
		n.awaitLeader()
	}
	if primary, known := n.state.Members.withID(next.Lead); known && next.Lead != before.Lead {
		n.options.Logger.Info("the group has a primary", "primary", primary.Addr, "self", n.leads())
	} else if before.Lead != raft.None && next.Lead == raft.None {
		n.options.Logger.Warn("the group has no primary")
	}
	n.tell()
}

// deliver passes on a message whose conditions have been met.
func (n *Node) deliver(m *pb.Message) {
	if grantsVote(m) {
		n.qualify(m)
	}
	if m.GetTo() == n.state.ID {
		n.pass(m)
		// Only now is Raft done with those records, which the engine may go on to compact away.
		if entries := m.GetEntries(); m.GetType() == pb.MsgStorageApplyResp {
			n.log.Commit(entries[len(entries)-1].GetIndex())
		}
		return
	}
	member, known := n.state.Members.withID(m.GetTo())
	switch {
	case !known || n.tellsOnlyOfCommit(m) || n.stepsBeyond(m, member.Addr):
	case m.GetType() == pb.MsgSnap:
		n.options.Ship(Shipment{To: member.Addr, id: member.ID, term: m.GetTerm()})
	default:
		n.options.Send(member.Addr, Message{Group: n.state.Group, Raft: m})
	}
}

// tellsOnlyOfCommit reports whether a message can be left out, since another commit is coming, and will be told too.
func (n *Node) tellsOnlyOfCommit(m *pb.Message) bool {
	return m.GetType() == pb.MsgApp && len(m.GetEntries()) == 0 && !n.probing && n.reign != nil && m.GetCommit() < n.reign.proposed
}

// write stores a vote, a snapshot and records. What depends on them waits until they are synced.
func (n *Node) write(m *pb.Message) {
	if m.Term != nil && (m.GetTerm() != n.state.Term || m.GetVote() != n.state.Vote) {
		if m.GetVote() != raft.None && m.GetVote() != n.state.ID {
			n.awaitLeader()
		}
		n.state.Term, n.state.Vote = m.GetTerm(), m.GetVote()
		n.saveState()
	}
	if m.GetSnapshot() != nil {
		must(n.arriving.Install())
		n.applied = n.arriving.Position()
		n.options.Logger.Info("installed a snapshot from the primary", "record", n.applied.Index)
	}
	running, records := n.raft, make([]journal.Record, len(m.GetEntries()))
	for i, entry := range m.GetEntries() {
		records[i] = recordOf(entry)
		// A log may be one change ahead of the members that its node goes by, even after a crash, and never two.
		if records[i].Members {
			n.adopt(decodeChange(entry).Before)
		}
	}
	if n.raft != running { // It has been removed.
		return
	}
	must(n.log.Put(records...))
	n.respond(m, len(records) > 0 || len(n.afterSync) > 0 || n.syncing)
}

func (n *Node) respond(m *pb.Message, afterSync bool) {
	if afterSync {
		n.afterSync = append(n.afterSync, m.GetResponses()...)
		n.options.WantSync()
		return
	}
	for _, response := range m.GetResponses() {
		n.deliver(response)
	}
}

// Sync syncs the log, while the node goes on, and then sends what waited for that. One call may run at a time.
func (n *Node) Sync() {
	var waiting []*pb.Message
	var running *raft.RawNode
	n.do(func() {
		waiting, running = n.afterSync, n.raft
		n.afterSync, n.syncing, n.syncBegan = nil, len(waiting) > 0, n.ticks
	})
	if len(waiting) == 0 {
		return
	}
	err := n.log.Flush()
	n.do(func() {
		must(err)
		if n.syncing = false; n.raft == running {
			for _, m := range waiting {
				n.deliver(m)
			}
		}
	})
}

// apply carries out changes of members. The engine applies the rest, at its own pace.
func (n *Node) apply(m *pb.Message) {
	bytes, wasEstablished := 0, n.established()
	for _, entry := range m.GetEntries() {
		record := recordOf(entry)
		if record.Members {
			n.adopt(Membership{At: record.Position, List: decodeChange(entry).After})
		}
		if record.Index > n.applied.Index {
			n.applied = record.Position
		}
		bytes += len(record.Payload) + recordOverhead
	}
	if n.established() && !wasEstablished {
		n.tell()
	}
	if n.raft != nil {
		// A long log is gone through in pieces, between which the lock is free.
		n.respond(m, bytes >= messageBytes/2)
	}
}

package consensus

import (
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// persister holds back the messages that promise something about this node's disk, until that is true.
//
// A vote leaves only after the term and the vote are synced, and an acknowledgement of records only after those
// records are. That includes the vote and the acknowledgements that a node gives itself. Raft, which runs with
// AsyncStorageWrites, attaches all such messages as responses to the MsgStorageAppend that they depend on. persist
// syncs the term, the vote and a snapshot before it returns. It only writes records, and puts the responses here,
// from where Sync delivers them after the next sync of the log. Responses keep their order: while any wait, later
// ones wait behind them, since an acknowledgement of no new records still vouches for the earlier ones.
//
// If a response left sooner, a power loss could make a node vote twice in one term, or leave a committed record on
// less than a majority. A leader's appends promise nothing about its own disk, so they leave at once, and its sync
// runs beside the followers'.
type persister struct {
	responses []*pb.Message // wait for a sync that has not begun
	syncing   bool          // a Sync has taken responses, and has not delivered them yet
	beganAt   int64         // the tick at which that Sync began
}

// persist stores the term, vote, snapshot and records of a MsgStorageAppend.
func (n *Node) persist(m *pb.Message) {
	n.persistHardState(m)
	if m.GetSnapshot() != nil {
		must(n.incoming.Install())
		n.applied = n.incoming.Position()
		n.options.Logger.Info("installed a snapshot from the primary", "record", n.applied.Index)
	}
	running := n.raft
	records := make([]journal.Record, len(m.GetEntries()))
	for i, entry := range m.GetEntries() {
		records[i] = recordOf(entry)
		if records[i].Members {
			// This keeps the log at most one change ahead of the members that the node goes by. See Membership.
			n.adoptMembers(decodeConfChange(entry).Before)
		}
	}
	if n.raft != running { // This node has just been removed from the group.
		return
	}
	must(n.log.Put(records...))
	earlierOnesWait := len(n.persister.responses) > 0 || n.persister.syncing
	if len(records) > 0 || earlierOnesWait {
		n.respondAfterSync(m)
	} else {
		n.deliverAll(m.GetResponses())
	}
}

// persistHardState syncs a new term or vote. The commit index is not stored, since the group tells it again.
func (n *Node) persistHardState(m *pb.Message) {
	unchanged := m.GetTerm() == n.state.Term && m.GetVote() == n.state.Vote
	if m.Term == nil || unchanged {
		return
	}
	if vote := m.GetVote(); vote != raft.None && vote != n.state.ID {
		n.resetElectionTimer() // The candidate gets time to win.
	}
	n.state.Term = m.GetTerm()
	n.state.Vote = m.GetVote()
	n.saveState()
}

func (n *Node) respondAfterSync(m *pb.Message) {
	n.persister.responses = append(n.persister.responses, m.GetResponses()...)
	n.options.WantSync()
}

// Sync syncs the log, without the lock, and then delivers the responses that waited for that. One call may run at a time.
func (n *Node) Sync() {
	var responses []*pb.Message
	var running *raft.RawNode
	n.update(func() {
		running = n.raft
		responses = n.persister.responses
		n.persister = persister{syncing: len(responses) > 0, beganAt: n.ticks}
	})
	if len(responses) == 0 {
		return
	}
	err := n.log.Flush()
	n.update(func() {
		must(err)
		n.persister.syncing = false
		if n.raft == running { // Otherwise they were given under an ID that this node no longer has.
			n.deliverAll(responses)
		}
	})
}

package consensus

import (
	"errors"
	"maps"
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// recall is the log's Read for a follower that lags. It does not wait for the disk, since clients wait for the lock.
func (n *Node) recall(after journal.Position, through uint64, maxBytes int) ([]journal.Record, error) {
	records, err := n.log.Recall(after, through, maxBytes)
	if err == nil && len(records) == 0 {
		records = n.fetched[after.Index]
		records = records[:min(uint64(len(records)), through-after.Index)]
		n.options.WantFetch() // for these, or for the next
	}
	return records, err
}

// awaited returns the indexes after which followers are next sent records that have committed.
func (n *Node) awaited() (indexes []uint64) {
	if n.leads() {
		n.raft.WithProgress(func(_ uint64, _ raft.ProgressType, p tracker.Progress) {
			if p.State != tracker.StateSnapshot && p.Next <= n.applied.Index {
				indexes = append(indexes, p.Next-1)
			}
		})
	}
	return indexes
}

// Fetch reads from the disk what followers are to be sent next, while the node goes on. One call may run at a time.
func (n *Node) Fetch() {
	var wanted []journal.Position
	var through uint64
	n.do(func() {
		through = n.applied.Index
		awaited := n.awaited()
		maps.DeleteFunc(n.fetched, func(index uint64, _ []journal.Record) bool { return !slices.Contains(awaited, index) })
		for _, index := range awaited {
			if after := n.positionAt(index); n.fetched[index] == nil && !slices.Contains(wanted, after) {
				wanted = append(wanted, after)
			}
		}
	})
	for _, after := range wanted {
		if recent, err := n.log.Recall(after, through, 1); len(recent) > 0 || err != nil {
			continue
		}
		records, err := n.log.Read(after, through, messageBytes)
		n.do(func() {
			if !errors.Is(err, journal.ErrGone) && n.leads() {
				must(err)
				n.fetched[after.Index] = records
				n.prompt(after.Index + 1)
			}
		})
	}
}

// prompt has Raft send to the followers that wait for a record, as it would at their next heartbeat.
// That confirms no read, and it leaves out those who do not count as active already.
func (n *Node) prompt(next uint64) {
	var waiting []uint64
	n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
		if p.Next == next && p.RecentActive {
			waiting = append(waiting, id)
		}
	})
	for _, id := range waiting {
		n.step(&pb.Message{Type: pb.MsgHeartbeatResp.Enum(), From: &id, To: new(n.state.ID), Term: new(n.state.Term)})
	}
}

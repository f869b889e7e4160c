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

// readForFollower is the log's Read for a follower that lags. It never waits for the disk, since clients wait for
// the lock. If the records are neither in the log's memory nor fetched, it returns none, and Fetch reads them.
func (n *Node) readForFollower(after journal.Position, through uint64, maxBytes int) ([]journal.Record, error) {
	records, err := n.log.ReadCached(after, through, maxBytes)
	if err != nil || len(records) > 0 {
		return records, err
	}
	n.options.WantFetch() // for these records, or if they are here already for the next
	records = n.fetched[after.Index]
	return records[:min(uint64(len(records)), through-after.Index)], nil
}

// Fetch reads from the disk, without the lock, what followers are to be sent next. One call may run at a time.
func (n *Node) Fetch() {
	var wanted []journal.Position
	var through uint64
	n.update(func() {
		through = n.applied.Index
		wanted = n.planFetch()
	})
	for _, after := range wanted {
		if inMemory, err := n.log.ReadCached(after, through, 1); len(inMemory) > 0 || err != nil {
			continue
		}
		records, err := n.log.Read(after, through, messageBytes)
		n.update(func() {
			if errors.Is(err, journal.ErrGone) || !n.isLeader() {
				return
			}
			must(err)
			n.fetched[after.Index] = records
			n.resumeAppends(after.Index + 1)
		})
	}
}

// planFetch drops the fetched records that no follower needs any more, and returns the positions to read from.
func (n *Node) planFetch() (wanted []journal.Position) {
	needed := n.laggingIndexes()
	maps.DeleteFunc(n.fetched, func(index uint64, _ []journal.Record) bool { return !slices.Contains(needed, index) })
	for _, index := range needed {
		if after := n.positionAt(index); n.fetched[index] == nil && !slices.Contains(wanted, after) {
			wanted = append(wanted, after)
		}
	}
	return wanted
}

// laggingIndexes returns, for each follower whose next record has committed already, the index before that record.
func (n *Node) laggingIndexes() (indexes []uint64) {
	if !n.isLeader() {
		return nil
	}
	n.raft.WithProgress(func(_ uint64, _ raft.ProgressType, p tracker.Progress) {
		if p.State != tracker.StateSnapshot && p.Next <= n.applied.Index {
			indexes = append(indexes, p.Next-1)
		}
	})
	return indexes
}

// resumeAppends has Raft send at once to the followers that wait for a record, by making up the answer to a heartbeat
// from each. That answer has no context, so it confirms no read. It is made up only for a follower that counts as
// active already, so it cannot keep a leader without a majority from stepping down.
func (n *Node) resumeAppends(next uint64) {
	var waiting []uint64
	n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
		if p.Next == next && p.RecentActive {
			waiting = append(waiting, id)
		}
	})
	for _, id := range waiting {
		n.stepFromPeer(&pb.Message{Type: pb.MsgHeartbeatResp.Enum(), From: &id, To: new(n.state.ID), Term: new(n.state.Term)})
	}
}

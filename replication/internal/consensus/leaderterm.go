package consensus

import (
	"encoding/binary"
	"sync/atomic"

	"go.etcd.io/raft/v3"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	// maxUncommittedBytes is how far the engine may run ahead of the majority before its writes wait.
	maxUncommittedBytes = 8 << 20
	// maxInflightTurns is how many turns' records may wait for the majority before the next turns share one record.
	maxInflightTurns = 2
)

// leaderTerm is the part of one Raft term in which this node's engine writes. It is that engine's journal.Quorum.
//
// The engine changes its data first and proposes the record afterwards, so a leader's data is ahead of what has
// committed. Clients never see that, because all output waits for a watermark, and a watermark is released only when
//
//   - every record that was proposed before it has committed, and is synced on this node too; and
//   - if the turn has read data without writing any, a majority has confirmed since then that this node still leads.
//
// Watermarks are released in order, and none is released once the term has ended: see stepdown.go.
type leaderTerm struct {
	node *Node

	// These are written under the node's lock, and read by the loop without it.
	released      atomic.Uint64 // the highest watermark whose output may leave
	ended         atomic.Bool
	inflightTurns atomic.Int32 // how many of the pending watermarks have records of their own
	overLimit     atomic.Bool  // uncommittedBytes is more than maxUncommittedBytes

	// The loop alone uses these.
	lastWatermark uint64
	proposedSince bool // a record has been proposed since lastWatermark was given out

	// The node's lock guards the rest.
	lastProposed     uint64 // the index of the engine's last record
	bytesSince       int    // proposed since lastWatermark was given out
	uncommittedBytes int
	pending          []pendingWatermark // oldest first
	reads            readConfirmation
	rebuild          *rebuild // nil if there is none
	// damageHandoverAt is the tick before which damage on this node leads to no further handover.
	damageHandoverAt int64
}

// pendingWatermark is a watermark that has not been released.
type pendingWatermark struct {
	number  uint64
	index   uint64 // the last record that must commit first
	confirm bool   // the leadership must be confirmed too
	bytes   int    // of the records between the previous watermark and this one
}

// readConfirmation is the state of Raft's ReadIndex, in watermarks: wanted >= requested >= confirmed.
//
// A leader that was paused or cut off may have been replaced without knowing, and its data is then out of date. A
// turn that writes finds that out, since its record cannot commit. A turn that only reads has no record, so its output
// waits until a majority has answered a round of heartbeats that began after the read. No clock is involved. One round
// runs at a time, with a watermark as its context, and confirms every watermark up to that one. Reads that come
// meanwhile share the next round. The index that Raft returns is not needed: a leader's engine is never behind it.
type readConfirmation struct {
	wanted    uint64 // the highest watermark that needs a confirmation
	requested uint64 // the highest for which a round has begun
	confirmed uint64 // the highest for which a round has ended
}

// beginLeaderTerm returns nil unless the engine, whose data stands at a record, may begin to write.
//
// Winning the election is not enough. A new leader has every committed record in its log, but does not know which
// they are until a record of its own term has committed; Raft appends an empty one for that. The engine must then
// have applied the whole log. If it served sooner, it would answer from data that lacks acknowledged writes, and
// log effects that were worked out from such data.
func (n *Node) beginLeaderTerm(at journal.Position) *leaderTerm {
	engineHasAll := at == n.applied && at == n.log.Bounds().Last
	if !n.isEstablishedLeader() || n.handover.requested() || !engineHasAll {
		return nil
	}
	n.leaderTerm = &leaderTerm{node: n, lastWatermark: n.lastWatermark, lastProposed: at.Index}
	n.leaderTerm.released.Store(n.lastWatermark)
	return n.leaderTerm
}

// Propose implements journal.Quorum.
func (t *leaderTerm) Propose(effects []byte) (at journal.Position, ok bool) {
	n := t.node
	t.proposedSince = true
	n.update(func() {
		if n.leaderTerm != t {
			return
		}
		if err := n.raft.Propose(effects); err != nil { // Raft copies the effects.
			n.endLeaderTerm() // The data now has changes that no record will ever have.
			return
		}
		n.processReady()
		at, ok = n.log.Bounds().Last, true
		t.lastProposed = at.Index
		t.bytesSince += diskBytes(effects)
		t.addUncommitted(diskBytes(effects))
	})
	return at, ok
}

func (t *leaderTerm) addUncommitted(bytes int) {
	t.uncommittedBytes += bytes
	t.overLimit.Store(t.uncommittedBytes > maxUncommittedBytes)
}

// IssueWatermark implements journal.Quorum. After the term has ended it still gives out numbers, which are never released.
func (t *leaderTerm) IssueWatermark(confirm bool) uint64 {
	if !confirm && !t.proposedSince {
		return t.lastWatermark
	}
	t.lastWatermark++
	t.proposedSince = false
	n := t.node
	n.update(func() {
		if n.leaderTerm != t {
			return
		}
		n.lastWatermark = t.lastWatermark
		t.pending = append(t.pending, pendingWatermark{number: t.lastWatermark, index: t.lastProposed, confirm: confirm, bytes: t.bytesSince})
		if t.bytesSince > 0 {
			t.inflightTurns.Add(1)
		}
		t.bytesSince = 0
		if confirm {
			t.reads.wanted = t.lastWatermark
		}
		t.advance(nil)
	})
	return t.lastWatermark
}

// Busy implements journal.Quorum.
func (t *leaderTerm) Busy() bool { return t.inflightTurns.Load() >= maxInflightTurns }

// Released implements journal.Quorum.
func (t *leaderTerm) Released() uint64 { return t.released.Load() }

// advance follows a commit, a confirmation or a new watermark.
func (t *leaderTerm) advance(confirmations []raft.ReadState) {
	t.confirmReads(confirmations)
	t.release()
}

// confirmReads notes the rounds of heartbeats that have ended, and begins the next if a read waits for one.
func (t *leaderTerm) confirmReads(confirmations []raft.ReadState) {
	reads := &t.reads
	for _, c := range confirmations {
		reads.confirmed = max(reads.confirmed, binary.LittleEndian.Uint64(c.RequestCtx))
	}
	roundUnderWay := reads.confirmed < reads.requested
	if reads.wanted > reads.requested && !roundUnderWay {
		reads.requested = reads.wanted
		t.node.raft.ReadIndex(binary.LittleEndian.AppendUint64(nil, reads.requested))
	}
}

// release releases the watermarks whose records have committed and whose reads are confirmed.
func (t *leaderTerm) release() {
	before := len(t.pending)
	for len(t.pending) > 0 {
		w := t.pending[0]
		committed := w.index <= t.node.applied.Index
		confirmed := !w.confirm || w.number <= t.reads.confirmed
		if !committed || !confirmed {
			break
		}
		if w.bytes > 0 {
			t.inflightTurns.Add(-1)
			t.addUncommitted(-w.bytes)
		}
		t.released.Store(w.number)
		t.pending = t.pending[1:]
	}
	if len(t.pending) < before {
		t.node.options.Wake()
	}
}

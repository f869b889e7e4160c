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
	// busyMarks is how many turns' records may be on their way before the next turns share one.
	busyMarks = 2
)

// reign is a time in which the engine writes, all within one term. It is that engine's journal.Quorum.
type reign struct {
	node     *Node
	released atomic.Uint64
	over     atomic.Bool
	underWay atomic.Int32 // the waiting marks that have records
	crowded  atomic.Bool  // too much is uncommitted

	// The engine's goroutine alone uses these.
	last     uint64 // mark
	unmarked bool   // something has been proposed since

	// The node's lock guards the rest.
	proposed         uint64 // the index of the last record
	unmarkedBytes    int
	uncommittedBytes int
	waiting          []mark
	rebuild          *rebuild // nil if there is none
	makeWayAt        int64    // the tick before which damage leads to no further handover
	// Leadership is confirmed for marks, one round at a time: wanted >= asked >= confirmed.
	wanted, asked, confirmed uint64
}

// mark is output that waits.
type mark struct {
	number  uint64
	index   uint64
	confirm bool
	bytes   int
}

// beginReign returns nil unless the engine, which stands at a record, has all that this leader has.
func (n *Node) beginReign(at journal.Position) *reign {
	if !n.established() || n.handover.to != raft.None || at != n.applied || at != n.log.Bounds().Last {
		return nil
	}
	n.reign = &reign{node: n, last: n.marks, proposed: at.Index}
	n.reign.released.Store(n.marks)
	return n.reign
}

// endReign releases nothing more, whatever becomes of the records: their index may come to name another leader's.
func (n *Node) endReign() {
	if n.reign != nil {
		n.reign.over.Store(true)
		n.reign = nil
		n.tell()
	}
}

func (r *reign) Propose(effects []byte) (at journal.Position, ok bool) {
	n := r.node
	r.unmarked = true
	n.do(func() {
		// Raft copies the effects.
		if n.reign != r || n.raft.Propose(effects) != nil {
			n.endReign()
			return
		}
		n.advance()
		at, ok = n.log.Bounds().Last, true
		r.proposed = at.Index
		r.unmarkedBytes += len(effects) + recordOverhead
		r.account(len(effects) + recordOverhead)
	})
	return at, ok
}

func (r *reign) account(bytes int) {
	r.uncommittedBytes += bytes
	r.crowded.Store(r.uncommittedBytes > maxUncommittedBytes)
}

func (r *reign) Watermark(confirm bool) uint64 {
	if !confirm && !r.unmarked {
		return r.last
	}
	r.last++
	r.unmarked = false
	r.node.do(func() {
		if r.node.reign != r {
			return
		}
		r.node.marks = r.last
		r.waiting = append(r.waiting, mark{number: r.last, index: r.proposed, confirm: confirm, bytes: r.unmarkedBytes})
		if r.unmarkedBytes > 0 {
			r.underWay.Add(1)
		}
		if r.unmarkedBytes = 0; confirm {
			r.wanted = r.last
		}
		r.progress(nil)
	})
	return r.last
}

func (r *reign) Busy() bool { return r.underWay.Load() >= busyMarks }

func (r *reign) Released() uint64 { return r.released.Load() }

// progress releases the marks whose records have committed, and whose reads a majority has confirmed.
func (r *reign) progress(confirmations []raft.ReadState) {
	n := r.node
	for _, c := range confirmations {
		r.confirmed = max(r.confirmed, binary.LittleEndian.Uint64(c.RequestCtx))
	}
	if r.wanted > r.asked && r.confirmed >= r.asked {
		r.asked = r.wanted
		n.raft.ReadIndex(binary.LittleEndian.AppendUint64(nil, r.asked))
	}
	before := len(r.waiting)
	for ; len(r.waiting) > 0; r.waiting = r.waiting[1:] {
		m := r.waiting[0]
		if m.index > n.applied.Index || m.confirm && m.number > r.confirmed {
			break
		}
		if m.bytes > 0 {
			r.underWay.Add(-1)
			r.account(-m.bytes)
		}
		r.released.Store(m.number)
	}
	if len(r.waiting) < before {
		n.options.Wake()
	}
}

package delivery

import (
	"sync"

	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// batch is what one read has chosen from one stream. Nothing changes until it is committed.
type batch struct {
	again   []repeat // pending messages, sent again
	fresh   []ids.ID // new ones
	laned   []laned  // the fresh that are ordered
	held    []laned
	settled []ids.ID // those of again that NOACK acknowledges
	gone    []ids.ID // pending, but deleted from the stream
	taken   map[groups.Lane]bool

	lastID      ids.ID // the last new entry that was looked at, if any
	entriesRead int64
}

type repeat struct {
	id         ids.ID
	deliveries int64
}

type laned struct {
	id   ids.ID
	lane groups.Lane
}

var batches = sync.Pool{New: func() any { return new(batch) }}

func newBatch() *batch { return batches.Get().(*batch) }

func (b *batch) release() {
	const keepMessages = 2 * sliceSteps
	if max(cap(b.again), cap(b.fresh)) > keepMessages {
		return
	}
	clear(b.taken)
	*b = batch{
		again: b.again[:0], fresh: b.fresh[:0], laned: b.laned[:0], held: b.held[:0],
		settled: b.settled[:0], gone: b.gone[:0], taken: b.taken,
	}
	batches.Put(b)
}

func (b *batch) sent() int { return len(b.again) + len(b.fresh) }

// claimLane notes that a fresh message makes its lane busy.
func (b *batch) claimLane(id ids.ID, lane groups.Lane) {
	if b.taken == nil {
		b.taken = map[groups.Lane]bool{}
	}
	b.taken[lane] = true
	b.laned = append(b.laned, laned{id, lane})
}

// commit makes the batch's changes. A read that found nothing, by a known consumer, logs nothing.
func (b *batch) commit(h stream.Handle, g *groups.Group, r Request, spent int) {
	now, consumer := h.Call.Steady, h.Enrol(g, r.Consumer)
	noteReader(h, g, r.Consumer)
	if b.sent()+len(b.gone) == 0 && b.lastID.IsZero() {
		g.Polled(consumer, now)
		return
	}
	edit := h.Edit(g)
	if b.sent() > 0 && !r.history {
		g.Served(len(b.fresh) > 0)
	}
	for _, m := range b.again {
		edit.Assign(m.id, consumer, now, m.deliveries, true)
	}
	unacknowledged := 0
	if len(b.fresh) > 0 && !r.NoAck {
		edit.Deliver(consumer, now, b.entriesRead, b.fresh)
	} else {
		unacknowledged = len(b.fresh)
		edit.Seen(consumer, now, len(b.again) > 0 && !r.history)
	}
	for _, m := range b.laned {
		edit.JoinLane(m.id, m.lane)
	}
	for _, m := range b.held {
		edit.Admit(m.id, m.lane)
	}
	if g.LastID.Less(b.lastID) {
		edit.Advance(b.lastID, b.entriesRead, unacknowledged)
	}
	edit.Spend(now, spent)
	h.Finish(g, groups.Acknowledged, b.settled...)
	h.Finish(g, groups.Trimmed, b.gone...)
	if r.NoAck {
		h.Reclaim(b.sent())
	}
}

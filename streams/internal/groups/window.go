package groups

import (
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// window remembers recent deliveries by the millisecond, so that RATE holds over
// every span of its length, where a token bucket would let twice as many through.
type window struct {
	ticks ordered.Map[tick] // by millisecond of the steady clock
	total int64
}

type tick struct{ before, count int64 } // before is the total of all earlier ticks

func millisecond(at int64) ids.ID { return ids.ID{Ms: uint64(max(at, 0))} }

// outrun reports whether the clock has gone so far back that waiting for it would stall the group.
func (w *window) outrun(now, span int64) bool {
	latest, _, _ := w.ticks.Last()
	return int64(latest.Ms)-span > now
}

func (w *window) used(now, span int64) int64 {
	_, first, found := w.ticks.Ceiling(millisecond(now - span + 1))
	if !found || w.outrun(now, span) {
		return 0
	}
	return w.total - first.before
}

func (w *window) spend(o *ordered.Owner, now, span, count int64) {
	if w.used(now, span) == 0 {
		*w = window{}
	}
	for at, _, found := w.ticks.First(); found && int64(at.Ms) <= now-span; at, _, found = w.ticks.First() {
		w.ticks.Delete(o, at)
	}
	latest, _, _ := w.ticks.Last()
	t, found := w.ticks.Slot(o, millisecond(max(now, int64(latest.Ms))))
	if !found {
		t.before = w.total
	}
	t.count += count
	w.total += count
}

// reopensAt returns when a full window next has room, or 0 if it is not full.
func (w *window) reopensAt(limit, span int64) int64 {
	at, first, found := w.ticks.First()
	if !found || w.total-first.before < limit {
		return 0
	}
	return int64(at.Ms) + span
}

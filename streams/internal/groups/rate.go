package groups

import (
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// rateWindow remembers recent deliveries by the millisecond, so that RATE holds over
// every period of its length, where a token bucket would let twice as many through.
type rateWindow struct {
	buckets ordered.Map[bucket] // by millisecond of the steady clock
	total   int64
}

// bucket is the deliveries of one millisecond.
type bucket struct {
	before int64 // the window's total before this millisecond, so that a period's count is one subtraction
	count  int64
}

func millisecond(at int64) ids.ID { return ids.ID{Ms: uint64(max(at, 0))} }

// clockWentBack reports whether the clock has gone back by more than the period. Waiting
// for it to catch up would stall the group, so the count then starts again.
func (w *rateWindow) clockWentBack(now, period int64) bool {
	latest, _, _ := w.buckets.Last()
	return int64(latest.Ms)-period > now
}

// used returns the deliveries in the period that ends now.
func (w *rateWindow) used(now, period int64) int64 {
	_, first, found := w.buckets.Ceiling(millisecond(now - period + 1))
	if !found || w.clockWentBack(now, period) {
		return 0
	}
	return w.total - first.before
}

// add counts deliveries, and forgets those that are more than a period old.
func (w *rateWindow) add(o *ordered.Owner, now, period, count int64) {
	if w.used(now, period) == 0 {
		*w = rateWindow{}
	}
	for at, _, found := w.buckets.First(); found && int64(at.Ms) <= now-period; at, _, found = w.buckets.First() {
		w.buckets.Delete(o, at)
	}
	latest, _, _ := w.buckets.Last()
	b, found := w.buckets.Slot(o, millisecond(max(now, int64(latest.Ms))))
	if !found {
		b.before = w.total
	}
	b.count += count
	w.total += count
}

// reopensAt returns when a full window next has room, or 0 if it is not full.
func (w *rateWindow) reopensAt(limit, period int64) int64 {
	at, first, found := w.buckets.First()
	if !found || w.total-first.before < limit {
		return 0
	}
	return int64(at.Ms) + period
}

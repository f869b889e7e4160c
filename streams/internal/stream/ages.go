package stream

import (
	"math"
	"slices"
	"sort"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/system/clock"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

const (
	spanBytes = 32
	// maxSpanMillis keeps sums of times from overflowing.
	maxSpanMillis = math.MaxInt64 / 4
	// Whenever the number of spans reaches a multiple of mergeInterval, neighbours are merged where that makes no entry
	// younger by more than one part in mergeParts of its age. Replay merges too, so neither number may change.
	mergeInterval = 256
	mergeParts    = 32
)

// ages says when a stream's entries were added, on the steady clock. Where it is not exact it errs late, so that
// MAXAGE removes nothing early.
//
// An ID need not be a time, so the times are kept apart, for spans of entries. A stream whose IDs come from the clock
// has one span, and one more for each step of the clock. Any other stream starts a span in each millisecond in
// which it is added to, and merging keeps their number to about a thousand.
//
// Either the spans cover every entry or there are none, as in a stream that was imported or stored in format 1.
// Such entries count as added when their age is first needed.
type ages struct {
	spans []span // by ID; clones share them, so they are appended to and never overwritten
	// unlogged means that the spans were noted under format 1, which has no effect for them. Only this node knows them.
	unlogged bool
}

// span is the entries from one ID up to the next span's.
type span struct {
	from    ids.ID
	at      int64 // when the first was added
	byClock bool  // whether the others were added as much later as their IDs are; if not, none was added after at
}

func (s span) addedAt(id ids.ID) int64 {
	if !s.byClock || id.Ms < s.from.Ms {
		return s.at
	}
	return s.at + int64(min(id.Ms-s.from.Ms, maxSpanMillis))
}

func (a *ages) known() bool { return len(a.spans) > 0 }

func (a *ages) size() int64 { return int64(len(a.spans)) * spanBytes }

func (a *ages) clone() ages { return ages{slices.Clip(a.spans), a.unlogged} }

// addedAt returns when the entry was added. For an ID that no entry has, it returns a time no later than the next entry's.
func (a *ages) addedAt(id ids.ID) int64 {
	next := max(1, a.spansThrough(id))
	at := a.spans[next-1].addedAt(id)
	if next < len(a.spans) {
		return min(at, a.spans[next].at)
	}
	return at
}

// fromClock reports whether the entry is known to have taken its ID from the wall clock.
func (a *ages) fromClock(id ids.ID) bool {
	next := a.spansThrough(id)
	return next > 0 && a.spans[next-1].byClock
}

// spansThrough returns how many spans start at the ID or below it.
func (a *ages) spansThrough(id ids.ID) int {
	return sort.Search(len(a.spans), func(i int) bool { return id.Less(a.spans[i].from) })
}

// predicts reports whether the last span already gives the right time for a new entry.
func (a *ages) predicts(id ids.ID, now int64) bool {
	if !a.known() {
		return false
	}
	last := &a.spans[len(a.spans)-1]
	return !id.Less(last.from) && last.addedAt(id) == now
}

// add starts a span, in place of any that start at its ID or above.
func (a *ages) add(s span) {
	below := sort.Search(len(a.spans), func(i int) bool { return !a.spans[i].from.Less(s.from) })
	if below < len(a.spans) {
		a.spans = slices.Clip(a.spans[:below])
	}
	a.spans = append(a.spans, s)
	if len(a.spans)%mergeInterval == 0 {
		a.merge(s.at)
	}
}

// merge joins neighbouring spans that are close in time for their age. It leaves alone the last
// span, which may still grow, and the first two, as it takes a span's start from the one before.
func (a *ages) merge(now int64) {
	last := len(a.spans) - 1
	merged := append(make([]span, 0, len(a.spans)), a.spans[:2]...)
	for i := 2; i < last; i++ {
		s, previous := a.spans[i], &merged[len(merged)-1]
		start, end := merged[len(merged)-2].at, s.at
		if s.byClock {
			end = a.spans[i+1].at
		}
		if previous.at <= end && end-start <= (now-end)/mergeParts {
			previous.at = end
			previous.byClock = false
		} else {
			merged = append(merged, s)
		}
	}
	merged = append(merged, a.spans[last])
	a.spans = merged
}

// shift moves the times to a clock that is ahead by that much, and leaves none later than now.
func (a *ages) shift(by, now int64) {
	a.spans = slices.Clone(a.spans)
	for i := range a.spans {
		a.spans[i].at = min(clock.Shift(a.spans[i].at, by), now)
	}
}

// forgetUnlogged drops spans that only this node knows. It is called when an entry
// from another primary is replayed, since those spans would give it a wrong time.
func (a *ages) forgetUnlogged() {
	if a.unlogged {
		*a = ages{}
	}
}

func (s span) write(w *effect.Writer) { s.from.Write(w).Int(s.at).Bool(s.byClock) }

func readSpan(r *effect.Reader) span { return span{ids.Read(r), r.Int(), r.Bool()} }

func (a *ages) save(w *effect.Writer) {
	if !a.known() || a.unlogged {
		return
	}
	w.Op(opSpans).Count(len(a.spans))
	for _, s := range a.spans {
		s.write(w)
	}
}

// valid reports whether spans from an untrusted payload are in order, and have possible times.
func (a *ages) valid() bool {
	for i, s := range a.spans {
		inOrder := i == 0 || a.spans[i-1].from.Less(s.from)
		if !inOrder || s.at < 0 || s.at > maxSpanMillis {
			return false
		}
	}
	return true
}

func (a *ages) load(r *effect.Reader) {
	*a = ages{}
	for range r.Items() {
		a.spans = append(a.spans, readSpan(r))
	}
}

// addSpan starts a span. If the stream is empty, the earlier spans cover nothing and are dropped.
func (s *Stream) addSpan(next span) {
	if s.Entries.Len() == 0 {
		s.ages = ages{}
	}
	s.ages.add(next)
}

// noteAge records the time of an entry that is about to be appended.
func (h Handle) noteAge(id ids.ID) {
	c := h.Call
	if !h.ages.predicts(id, c.Steady) {
		h.dateUnknownEntries()
		h.startSpan(span{from: id, at: c.Steady, byClock: id.Ms == uint64(c.Now)})
	}
}

// dateUnknownEntries has entries of unknown age count as added now.
func (h Handle) dateUnknownEntries() {
	if !h.ages.known() && h.Entries.Len() > 0 {
		h.startSpan(span{at: h.Call.Steady})
	}
}

func (h Handle) startSpan(s span) {
	w, wasUnlogged := h.Call.Keys.Amend(h.Key), h.ages.unlogged
	h.addSpan(s)
	h.ages.unlogged = h.Call.Format < format.V2
	switch {
	case h.ages.unlogged: // Format 1 has no effect for it.
	case wasUnlogged: // The data has moved to format 2 since the earlier spans, so they are logged now too.
		h.ages.save(w)
	default:
		s.write(w.Op(opSpan))
	}
}

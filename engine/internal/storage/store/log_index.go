package store

import (
	"slices"
	"sort"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	// seekPointBytes is the distance between seek points, and so the most log that is skipped over to find a record.
	seekPointBytes = 128 << 10
	// recentBytes bounds the records that are kept in memory for followers.
	recentBytes = 16 << 20
	// recentOverhead is what one of them costs besides its payload.
	recentOverhead = 64
)

// logIndex finds the records after base, up to last: recent ones in memory, and
// the rest by reading on from the nearest seek point. It is guarded by Store.mu.
type logIndex struct {
	base, last journal.Position
	terms      []journal.Position // the first record of each term; the first is base
	seekPoints []seekPoint        // the first record of each log file is among them
	bytes      int64              // of all records ever added
	afterGap   bool               // the next record cannot be reached from the last seek point

	recent      []journal.Record // ends with last, unless it is empty
	recentBytes int
}

// seekPoint is where a record starts.
type seekPoint struct {
	index uint64
	logOffset
	bytesBefore int64
}

func newLogIndex(base journal.Position) logIndex {
	return logIndex{base: base, last: base, terms: []journal.Position{base}}
}

// advance moves last on by one record.
func (x *logIndex) advance(term uint64) {
	next := journal.Position{Index: x.last.Index + 1, Term: term}
	if term != x.last.Term {
		x.terms = append(x.terms, next)
	}
	x.last = next
}

// add is advance for a record that has been written.
func (x *logIndex) add(term uint64, at logOffset, payloadBytes int) {
	x.advance(term)
	if x.needsSeekPoint(at) {
		x.seekPoints = append(x.seekPoints, seekPoint{x.last.Index, at, x.bytes})
		x.afterGap = false
	}
	x.bytes += frame.Overhead + int64(payloadBytes)
}

func (x *logIndex) needsSeekPoint(at logOffset) bool {
	if len(x.seekPoints) == 0 || x.afterGap {
		return true
	}
	previous := x.seekPoints[len(x.seekPoints)-1]
	return previous.file != at.file || at.offset-previous.offset >= seekPointBytes
}

// cache keeps the record that has just been added in memory, and drops the oldest to stay within recentBytes.
func (x *logIndex) cache(r journal.Record) {
	x.recentBytes += len(r.Payload) + recentOverhead
	for x.recentBytes > recentBytes && len(x.recent) > 0 {
		x.recentBytes -= len(x.recent[0].Payload) + recentOverhead
		x.recent[0] = journal.Record{}
		x.recent = x.recent[1:]
	}
	x.recent = append(x.recent, r)
}

func (x *logIndex) clearCache() {
	x.recent = nil
	x.recentBytes = 0
}

func (x *logIndex) term(index uint64) (uint64, bool) {
	if index < x.base.Index || index > x.last.Index {
		return 0, false
	}
	return x.terms[x.termsThrough(index)-1].Term, true
}

func (x *logIndex) has(p journal.Position) bool {
	term, ok := x.term(p.Index)
	return ok && term == p.Term
}

// lineage returns the history from base up to a record.
func (x *logIndex) lineage(through uint64) (ends journal.Lineage) {
	through = min(through, x.last.Index)
	starts := x.terms[:x.termsThrough(through)]
	for i, start := range starts {
		end := through
		if i+1 < len(starts) {
			end = starts[i+1].Index - 1
		}
		ends = append(ends, journal.Position{Index: end, Term: start.Term})
	}
	return ends
}

func (x *logIndex) termsThrough(index uint64) int {
	return sort.Search(len(x.terms), func(i int) bool { return x.terms[i].Index > index })
}

func (x *logIndex) seekPointsThrough(index uint64) int {
	return sort.Search(len(x.seekPoints), func(i int) bool { return x.seekPoints[i].index > index })
}

// seekPointFor returns the nearest one at or before a record.
func (x *logIndex) seekPointFor(index uint64) seekPoint {
	return x.seekPoints[x.seekPointsThrough(index)-1]
}

// cached returns records from memory, or nil if the first is not there.
func (x *logIndex) cached(from, through uint64, maxBytes int) []journal.Record {
	if len(x.recent) == 0 || from < x.recent[0].Index {
		return nil
	}
	records := x.recent[from-x.recent[0].Index : through-x.recent[0].Index+1]
	for i, r := range records {
		maxBytes -= len(r.Payload) + frame.Overhead
		if maxBytes <= 0 {
			return slices.Clone(records[:i+1])
		}
	}
	return slices.Clone(records)
}

// truncateAfter forgets the records after an index.
func (x *logIndex) truncateAfter(index uint64) {
	x.terms = x.terms[:x.termsThrough(index)]
	x.seekPoints = x.seekPoints[:x.seekPointsThrough(index)]
	x.last = journal.Position{Index: index, Term: x.terms[len(x.terms)-1].Term}
	x.clearCache()
}

// noteGap notes that the records so far may be unreadable.
func (x *logIndex) noteGap() { x.afterGap = true }

// forgetThrough drops the seek points up to a gap, so that the next compact keeps no record before it.
func (x *logIndex) forgetThrough(index uint64) {
	x.seekPoints = x.seekPoints[x.seekPointsThrough(index):]
}

// compact forgets the log files that neither the snapshot nor followers need, and
// returns the number of the first that stays. Followers need the last keepBytes,
// and the records after pinned, where a snapshot that is being sent stands.
func (x *logIndex) compact(snapshot frame.Header, keepBytes int64, pinned uint64) (first uint64) {
	first = snapshot.LogFile
	for i, point := range x.seekPoints {
		inBacklog := x.bytes-point.bytesBefore <= keepBytes
		leadsToPinned := pinned < x.last.Index && i+1 == x.seekPointsThrough(pinned+1)
		if inBacklog || leadsToPinned {
			first = min(first, point.file)
		}
	}
	x.seekPoints = slices.DeleteFunc(x.seekPoints, func(point seekPoint) bool { return point.file < first })
	base := snapshot.Index
	if len(x.seekPoints) > 0 {
		base = min(base, x.seekPoints[0].index-1)
	}
	x.terms = x.terms[x.termsThrough(base)-1:]
	x.terms[0].Index = base
	x.base = x.terms[0]
	return first
}

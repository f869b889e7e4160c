package store

import (
	"slices"
	"sort"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	// signpostBytes is the most log that is read in vain to find a record.
	signpostBytes = 128 << 10
	// recentBytes bounds the records that are kept in memory for followers.
	recentBytes = 16 << 20
	// recentOverhead is what one of them costs besides its payload.
	recentOverhead = 64
)

// logIndex finds the records after base.
type logIndex struct {
	base, last journal.Position
	terms      []journal.Position // the first record of each term; the first is base
	signposts  []signpost         // the first record of each segment is among them
	bytes      int64              // of all records ever added
	broken     bool               // the next record cannot be reached from the last signpost

	recent      []journal.Record // ends with last, unless it is empty
	recentBytes int
}

// signpost is where a record starts.
type signpost struct {
	index uint64
	position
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
func (x *logIndex) add(term uint64, at position, payloadBytes int) {
	x.advance(term)
	if n := len(x.signposts); n == 0 || x.broken || x.signposts[n-1].segment != at.segment || at.offset-x.signposts[n-1].offset >= signpostBytes {
		x.signposts = append(x.signposts, signpost{x.last.Index, at, x.bytes})
		x.broken = false
	}
	x.bytes += frame.Overhead + int64(payloadBytes)
}

// remember keeps the record that has just been added in memory.
func (x *logIndex) remember(r journal.Record) {
	for x.recentBytes += len(r.Payload) + recentOverhead; x.recentBytes > recentBytes && len(x.recent) > 0; x.recent = x.recent[1:] {
		x.recentBytes -= len(x.recent[0].Payload) + recentOverhead
		x.recent[0] = journal.Record{}
	}
	x.recent = append(x.recent, r)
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

func (x *logIndex) signpostsThrough(index uint64) int {
	return sort.Search(len(x.signposts), func(i int) bool { return x.signposts[i].index > index })
}

// signpostFor returns the nearest one at or before a record.
func (x *logIndex) signpostFor(index uint64) signpost {
	return x.signposts[x.signpostsThrough(index)-1]
}

// recall returns records from memory, or nil.
func (x *logIndex) recall(from, through uint64, maxBytes int) []journal.Record {
	if len(x.recent) == 0 || from < x.recent[0].Index {
		return nil
	}
	records := x.recent[from-x.recent[0].Index : through-x.recent[0].Index+1]
	for i, r := range records {
		if maxBytes -= len(r.Payload) + frame.Overhead; maxBytes <= 0 {
			return slices.Clone(records[:i+1])
		}
	}
	return slices.Clone(records)
}

// cut forgets the records after an index.
func (x *logIndex) cut(index uint64) {
	x.terms = x.terms[:x.termsThrough(index)]
	x.signposts = x.signposts[:x.signpostsThrough(index)]
	x.last = journal.Position{Index: index, Term: x.terms[len(x.terms)-1].Term}
	x.recent, x.recentBytes = nil, 0
}

// breakOff notes that the records so far may be unreadable.
func (x *logIndex) breakOff() { x.broken = true }

// forgetThrough has the next compact keep nothing up to the record at which the log broke off.
func (x *logIndex) forgetThrough(index uint64) { x.signposts = x.signposts[x.signpostsThrough(index):] }

// compact forgets the segments that neither a snapshot nor followers need, and returns the first that stays.
// Followers need the last keepBytes, and the records after pinned.
func (x *logIndex) compact(snapshot frame.Header, keepBytes int64, pinned uint64) (first uint64) {
	first = snapshot.Segment
	for i, post := range x.signposts {
		if x.bytes-post.bytesBefore <= keepBytes || pinned < x.last.Index && i+1 == x.signpostsThrough(pinned+1) {
			first = min(first, post.segment)
		}
	}
	x.signposts = slices.DeleteFunc(x.signposts, func(post signpost) bool { return post.segment < first })
	base := snapshot.Index
	if len(x.signposts) > 0 {
		base = min(base, x.signposts[0].index-1)
	}
	x.terms = x.terms[x.termsThrough(base)-1:]
	x.terms[0].Index = base
	x.base = x.terms[0]
	return first
}

package keyspace

import (
	"bytes"
	"math/bits"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// table is one database's hash table, with the heaps and totals that index its entries.
//
// It uses linear hashing: an insertion splits at most one bucket and a removal merges a few, so a resize is never
// outstanding and never holds two tables. insert and unlink keep the number of buckets between count and
// 4*count+4. Chains are therefore short, and random and scan meet few empty buckets.
type table struct {
	buckets paged[*entry]
	count   int
	bytes   int64  // the footprints of the entries, except those in Keyspace.changing
	recent  *entry // the last one found or inserted, since a command asks for its key several times; nil after a removal

	expiries timers     // in Unix milliseconds
	due      timers     // of Timed values, on the steady clock
	wallDue  timers     // of WallTimed values
	bySize   timers     // Tiered values, those with the most hot bytes first: see tiers.go
	tiers    cold.Usage // of the same entries as bytes

	evictable         int // how many entries may be evicted
	evictableVolatile int // how many of those have an expiry
	evictionCursor    uint64

	snapshotDB int // its database's number when the running snapshot began, which a swap may since have changed
}

func newTable() *table {
	newTimers := func() timers { return timers{positions: map[*entry]uint32{}} }
	return &table{due: newTimers(), wallDue: newTimers(), bySize: newTimers()}
}

func (t *table) used() int64 {
	return t.bytes + 8*int64(t.buckets.len) + timerBytes*int64(t.expiries.heap.len+t.due.heap.len+t.wallDue.heap.len)
}

// locate returns a hash's bucket, and the mask of the hash bits that the bucket's entries share.
func (t *table) locate(hash uint32) (index int, mask uint32) {
	n := uint32(t.buckets.len)
	mask = 1<<bits.Len32(n-1) - 1
	if upper := hash&mask | (mask - mask>>1); upper >= n {
		mask >>= 1 // not split yet
	}
	return int(hash & mask), mask
}

func (t *table) bucket(hash uint32) **entry {
	index, _ := t.locate(hash)
	return t.buckets.at(index)
}

func (t *table) find(key []byte, hash uint32) *entry {
	if t.count == 0 {
		return nil
	}
	for e := *t.bucket(hash); e != nil; e = e.next {
		if e.hash == hash && bytes.Equal(e.key(), key) {
			t.recent = e
			return e
		}
	}
	return nil
}

func (t *table) insert(e *entry) {
	t.count++
	if t.count > t.buckets.len {
		t.split()
	}
	t.link(e)
	t.recent = e
}

func (t *table) link(e *entry) {
	head := t.bucket(e.hash)
	e.next = *head
	*head = e
}

func (t *table) relink(chain *entry) {
	for chain != nil {
		e := chain
		chain = e.next
		t.link(e)
	}
}

// split adds a bucket, and moves to it those entries of one older bucket that now belong there.
func (t *table) split() {
	if t.buckets.len == 0 {
		t.buckets.push(nil)
		return
	}
	source := t.bucket(uint32(t.buckets.len))
	chain := *source
	*source = nil
	t.buckets.push(nil)
	t.relink(chain)
}

func (t *table) unlink(e *entry) {
	link := t.bucket(e.hash)
	for *link != e {
		link = &(*link).next
	}
	*link = e.next
	e.next = nil
	t.recent = nil
	t.count--
	for t.buckets.len > 4*t.count+4 {
		t.relink(t.buckets.pop())
	}
}

// scan visits the entries of one bucket and returns the next cursor, which is 0
// after the last. Cursors run through the hashes in bit-reversed order, in which
// every bucket is one interval however the table is resized. So a key that stays
// is visited exactly once. visit must not add or remove keys.
func (t *table) scan(cursor uint64, visit func(*entry)) uint64 {
	if t.count == 0 {
		return 0
	}
	position := uint32(cursor)
	index, mask := t.locate(position)
	for e := *t.buckets.at(index); e != nil; e = e.next {
		if bits.Reverse32(e.hash) >= bits.Reverse32(position) {
			visit(e)
		}
	}
	return uint64(bits.Reverse32(bits.Reverse32(position|^mask) + 1))
}

// random returns an entry of a table that is not empty. At least one bucket in eight is in use on average.
func (t *table) random(r *rand.Rand) *entry {
	var chain *entry
	for chain == nil {
		chain = *t.buckets.at(r.IntN(t.buckets.len))
	}
	chosen := chain
	for e, seen := chain.next, 2; e != nil; e, seen = e.next, seen+1 {
		if r.IntN(seen) == 0 {
			chosen = e
		}
	}
	return chosen
}

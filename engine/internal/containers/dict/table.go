// Package dict maps names to values, for hashes, sets and sorted sets.
package dict

import (
	"hash/maphash"
	"unsafe"

	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
	"github.com/millrace-mq/millrace/engine/internal/containers/ranktree"
)

// seed is the same for all tables, so that a scan's cursor stays valid when its key is overwritten with a copy of itself.
var seed = maphash.MakeSeed()

// hash has 52 bits because it serves as a cursor, which some clients hold in a float.
func hash(name []byte) uint64 { return maphash.Bytes(seed, name) >> 12 }

// Table is a large dictionary: a tree in the order of the names' hashes. That has three uses. It never
// rehashes; a hash serves as a SCAN cursor that skips no name; and picking a random rank picks names uniformly.
// The zero value is empty.
type Table struct {
	tree       ranktree.Tree
	entryBytes int64
}

// Len returns the number of entries.
func (t *Table) Len() int { return t.tree.Len() }

// Size returns the bytes of memory held.
func (t *Table) Size() int64 { return int64(unsafe.Sizeof(*t)) + t.tree.Size() + t.entryBytes }

// Clone returns an independent copy, in constant time.
func (t *Table) Clone() Table { return Table{t.tree.Clone(), t.entryBytes} }

// Get returns a name's value.
func (t *Table) Get(name []byte) (value []byte, found bool) {
	e, found := t.tree.Get(hash(name), name)
	if found {
		_, value = e.Pair()
	}
	return value, found
}

// Put stores an entry, and returns the one that it replaces.
func (t *Table) Put(e packed.Entry) (old packed.Entry, replaced bool) {
	t.entryBytes += e.Size()
	old, replaced = t.tree.Put(hash(e.Name()), e)
	if replaced {
		t.entryBytes -= old.Size()
	}
	return old, replaced
}

// Delete removes and returns a name's entry.
func (t *Table) Delete(name []byte) (old packed.Entry, found bool) {
	old, found = t.tree.Delete(hash(name), name)
	if found {
		t.entryBytes -= old.Size()
	}
	return old, found
}

// Walk visits the pairs with ranks in [from, to), until visit returns false.
func (t *Table) Walk(from, to int, visit func(name, value []byte) bool) {
	t.tree.Walk(from, to, false, func(e packed.Entry) bool { return visit(e.Pair()) })
}

// Page returns the ranks of about count entries from a cursor on, and the next cursor, which is 0 at the end.
func (t *Table) Page(cursor uint64, count int) (from, to int, next uint64) {
	from = t.countBelow(cursor)
	if count >= t.Len()-from {
		return from, t.Len(), 0
	}
	// A cursor cannot point between names with one hash, so a page takes them all.
	last, _ := t.tree.At(from + count - 1)
	to = t.countBelow(last + 1)
	if to == t.Len() {
		return from, to, 0
	}
	return from, to, last + 1
}

func (t *Table) countBelow(limit uint64) int {
	return t.tree.CountBefore(func(key uint64, _ packed.Entry) bool { return key < limit })
}

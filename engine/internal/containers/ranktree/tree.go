// Package ranktree is the B+tree under every large hash, set and sorted set. It
// orders entries by a 64-bit key and then by name, finds them by rank too, and
// is copied in constant time. No change touches more than a path and its neighbours.
package ranktree

import (
	"sort"

	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
)

// Tree is an ordered collection of entries. The zero value is empty.
type Tree struct {
	root  *node
	owner *owner
	items int
	size  int64
}

// Len returns the number of entries.
func (t *Tree) Len() int { return t.items }

// Size returns the bytes that the nodes take, without the entries.
func (t *Tree) Size() int64 { return t.size }

// Clone returns a copy that shares nodes until either side changes them.
// Each side may then be used by a goroutine of its own.
func (t *Tree) Clone() Tree {
	clone := *t
	t.owner, clone.owner = new(owner), new(owner)
	return clone
}

// Get returns the entry with a key and name.
func (t *Tree) Get(key uint64, name []byte) (packed.Entry, bool) {
	for n := t.root; n != nil; {
		slot, equal := n.find(key, name)
		if equal {
			return n.entries[slot], true
		}
		if slot < 0 || n.branches == nil {
			break
		}
		n = n.branches[slot].child
	}
	return packed.Entry{}, false
}

// At returns the item of a rank, which must be below Len.
func (t *Tree) At(rank int) (uint64, packed.Entry) {
	n := t.root
	for n.branches != nil {
		b, start := n.branchOf(rank)
		n, rank = b.child, rank-start
	}
	return n.keys[:n.n][rank], n.entries[rank]
}

// CountBefore returns how many leading items satisfy before, which must hold for no item after one that fails it.
func (t *Tree) CountBefore(before func(key uint64, e packed.Entry) bool) int {
	count := 0
	for n := t.root; n != nil; {
		slots := sort.Search(n.n, func(i int) bool { return !before(n.keys[i], n.entries[i]) })
		if slots == 0 || n.branches == nil {
			return count + slots
		}
		count += n.itemsBefore(slots - 1)
		n = n.branches[slots-1].child
	}
	return count
}

// Walk visits the entries with ranks in [from, to), until visit returns false.
func (t *Tree) Walk(from, to int, backward bool, visit func(packed.Entry) bool) {
	if from < to {
		t.root.walk(from, to, backward, visit)
	}
}

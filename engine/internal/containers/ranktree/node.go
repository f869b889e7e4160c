package ranktree

import (
	"bytes"
	"unsafe"

	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
)

const (
	width   = 62 // the most that lets a node fit the allocator's 1 KiB class
	minFill = width / 4

	nodeBytes = 1024
)

// This does not compile if a node, with the allocator's header of 8 bytes, outgrows nodeBytes.
var _ [nodeBytes - 8 - unsafe.Sizeof(node{})]byte

// node is a leaf, whose slots hold the items, or an inner node, whose slots each lead to a child.
//
// An inner node's slot holds a copy of the first item below it, and the exact number of items there. put and delete
// update both on their way back up. Look-ups rely on the copy being a live item: Get returns it without going
// down to the leaf. Entries and branches past n are zero, so that a node keeps no deleted entry from being collected.
type node struct {
	owner    *owner
	branches *[width]branch // nil in a leaf
	n        int            // at least minFill, except in the root
	keys     [width]uint64
	entries  [width]packed.Entry
}

type branch struct {
	child *node
	items int
}

// owner is the token for copy-on-write. A tree may change a node in place only if the node has the tree's token,
// which means that no clone can reach it. Clone gives both trees new tokens, and own copies any node that has
// another. A snapshot reads a clone on its own goroutine, so a write to a shared node would be a data race.
//
// The type has a size so that each token has its own address.
type owner struct{ _ byte }

// find returns the last slot that is not after the key and name, or -1, and whether it is equal.
func (n *node) find(key uint64, name []byte) (slot int, equal bool) {
	// Strides of a cache line beat bisection: their loads overlap, and fewer branches are mispredicted.
	const stride = 8
	keys := n.keys[:n.n]
	low := 0
	for low+stride <= len(keys) && keys[low+stride-1] < key {
		low += stride
	}
	for low < len(keys) && keys[low] < key {
		low++
	}
	high := low
	for high < len(keys) && keys[high] == key {
		high++
	}
	for low < high {
		middle := (low + high) / 2
		switch order := bytes.Compare(n.entries[middle].Name(), name); {
		case order == 0:
			return middle, true
		case order < 0:
			low = middle + 1
		default:
			high = middle
		}
	}
	return low - 1, false
}

func (n *node) items() int {
	if n.branches == nil {
		return n.n
	}
	return n.itemsBefore(n.n)
}

func (n *node) itemsBefore(slot int) int {
	sum := 0
	for _, b := range n.branches[:slot] {
		sum += b.items
	}
	return sum
}

func (n *node) size() int64 {
	if n.branches == nil {
		return nodeBytes
	}
	return 2 * nodeBytes
}

// copySlots copies the slots [from, to) of src to n, starting at a slot.
func (n *node) copySlots(at int, src *node, from, to int) {
	copy(n.keys[at:], src.keys[from:to])
	copy(n.entries[at:], src.entries[from:to])
	if n.branches != nil {
		copy(n.branches[at:], src.branches[from:to])
	}
}

// open makes room for count slots, by moving up those from at on.
func (n *node) open(at, count int) {
	n.copySlots(at+count, n, at, n.n)
	n.n += count
}

// cut removes the slots [from, to).
func (n *node) cut(from, to int) {
	n.copySlots(from, n, to, n.n)
	left := n.n - (to - from)
	clear(n.entries[left:n.n])
	if n.branches != nil {
		clear(n.branches[left:n.n])
	}
	n.n = left
}

// take moves the slots [from, to) of src into n, at a slot.
func (n *node) take(at int, src *node, from, to int) {
	n.open(at, to-from)
	n.copySlots(at, src, from, to)
	src.cut(from, to)
}

// link makes a slot describe a child.
func (n *node) link(slot int, child *node) {
	n.keys[slot], n.entries[slot] = child.keys[0], child.entries[0]
	n.branches[slot] = branch{child, child.items()}
}

func (n *node) walk(from, to int, backward bool, visit func(packed.Entry) bool) bool {
	if n.branches == nil {
		for i := range to - from {
			slot := from + i
			if backward {
				slot = to - 1 - i
			}
			if !visit(n.entries[slot]) {
				return false
			}
		}
		return true
	}
	for from < to {
		next := from
		if backward {
			next = to - 1
		}
		b, start := n.branchOf(next)
		end := start + b.items
		if !b.child.walk(max(from, start)-start, min(to, end)-start, backward, visit) {
			return false
		}
		if backward {
			to = start
		} else {
			from = end
		}
	}
	return true
}

// branchOf returns the branch that holds a rank, and the rank of its first item.
func (n *node) branchOf(rank int) (b branch, start int) {
	for _, b := range n.branches[:n.n] {
		if rank < start+b.items {
			return b, start
		}
		start += b.items
	}
	panic("ranktree: rank out of range")
}

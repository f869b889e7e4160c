// Package packed holds the encodings of small collections. Each is one
// allocation without pointers, which the garbage collector need not scan.
package packed

import (
	"math"
	"slices"
	"unsafe"
)

// Whatever the settings say, a packed collection stays small enough to search and copy at once.
const (
	maxEntries = 1 << 15
	maxBytes   = 1 << 20
)

// Limits say how far a collection may grow and stay packed.
type Limits struct {
	Entries     int
	StringBytes int
}

// AllowString reports whether a name or value is short enough.
func (l Limits) AllowString(s []byte) bool { return len(s) <= min(l.StringBytes, maxBytes) }

// buffer is a byte slice and a count, in 16 bytes instead of 32, since every small key has one.
//
// The narrow fields do not overflow because the collection's type asks Exceeds after every insertion, and unpacks
// it at maxEntries or maxBytes. used+spare is never more than the allocation at data, which bytes relies on.
type buffer struct {
	data  *byte
	used  uint32 // the slice's length
	spare uint16 // its capacity beyond that, or as much of it as fits here
	count uint16 // of entries
}

// Len returns the number of entries.
func (b *buffer) Len() int { return int(b.count) }

// Size returns the bytes allocated.
func (b *buffer) Size() int64 { return int64(b.used) + int64(b.spare) }

// Exceeds reports whether the collection has outgrown packing. It must be asked after each insertion.
func (b *buffer) Exceeds(l Limits) bool {
	return b.Len() > min(l.Entries, maxEntries) || b.used > maxBytes
}

// Reserve makes room for the first n bytes of a new collection, which then need not grow by steps.
func (b *buffer) Reserve(n int) {
	if b.data == nil && n <= math.MaxUint16 {
		b.adopt(allocate(n)[:0])
	}
}

func (b *buffer) bytes() []byte { return unsafe.Slice(b.data, b.Size())[:b.used] }

func (b *buffer) adopt(s []byte) {
	b.data = unsafe.SliceData(s)
	b.used = uint32(len(s))
	b.spare = uint16(min(cap(s)-len(s), math.MaxUint16))
}

// allocate returns n bytes, whose only slack is what the allocator would have wasted.
func allocate(n int) []byte { return slices.Grow([]byte(nil), n)[:n] }

// splice replaces the bytes in [from, to) with a gap of n bytes, and returns the gap.
func (b *buffer) splice(from, to, n int) []byte {
	const keptSlackBytes = 64
	old := b.bytes()
	size := len(old) - (to - from) + n
	slack := cap(old) - size
	var next []byte
	wasteful := size < len(old) && slack > min(size+keptSlackBytes, math.MaxUint16)
	if slack < 0 || wasteful {
		next = allocate(size)
		copy(next, old[:from])
	} else {
		next = old[:size]
	}
	copy(next[from+n:], old[to:])
	b.adopt(next)
	return next[from : from+n]
}

func (b *buffer) clone() buffer {
	clone := buffer{count: b.count}
	copy(clone.splice(0, 0, int(b.used)), b.bytes())
	return clone
}

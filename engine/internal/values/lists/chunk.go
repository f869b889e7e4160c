package lists

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// A chunk is a run of entries that can be read from either end:
//
//	entry = length (varint), element, the same varint with its bytes reversed
//
// It holds at most chunkBytes of entries, or else a single one.
const chunkBytes = 8 << 10

// side is an end of a list. The numbers are stored on disk.
type side uint8

const (
	left side = iota
	right
)

func entryBytes(element []byte) int {
	return len(element) + 2*((bits.Len(uint(len(element))|1)+6)/7)
}

// putEntry fills dst, which is entryBytes(element) long.
func putEntry(dst, element []byte) {
	width := binary.PutUvarint(dst, uint64(len(element)))
	copy(dst[width:], element)
	for i := range width {
		dst[len(dst)-1-i] = dst[i]
	}
}

// cutEntry returns the element at one end of entries, and the other entries.
func cutEntry(entries []byte, from side) (element, rest []byte) {
	at, step := 0, 1
	if from == right {
		at, step = len(entries)-1, -1
	}
	length, width := 0, 0
	for more := true; more; at, width = at+step, width+1 {
		length |= int(entries[at]&0x7f) << (7 * width)
		more = entries[at] >= 0x80
	}
	if from == left {
		return entries[width : width+length], entries[length+2*width:]
	}
	end := len(entries) - width
	return entries[end-length : end], entries[:end-length-width]
}

func skipEntries(entries []byte, from side, n int) []byte {
	for range n {
		_, entries = cutEntry(entries, from)
	}
	return entries
}

// newBuffer returns an empty buffer whose capacity is all that the allocator gave.
func newBuffer(atLeast int) []byte { return slices.Grow([]byte(nil), atLeast) }

// newChunk packs runs of entries, count in all, into a chunk with no room to spare.
func newChunk(count int, runs ...[]byte) node {
	return node{buf: slices.Concat(runs...), count: count}
}

func chunkOf(element []byte) node {
	size := entryBytes(element)
	chunk := node{buf: newBuffer(size)[:size], count: 1}
	putEntry(chunk.buf, element)
	return chunk
}

func (n *node) entries() []byte { return n.buf[n.start:] }

// offset returns where in entries the element at index begins.
func (n *node) offset(index int) int {
	entries := n.entries()
	if index <= n.count/2 {
		return len(entries) - len(skipEntries(entries, left, index))
	}
	return len(skipEntries(entries, right, n.count-index))
}

func (n *node) room(at side) int {
	switch {
	case n.shared:
		return 0
	case at == left:
		return int(n.start)
	}
	return cap(n.buf) - len(n.buf)
}

// moveTo puts the entries in buf, which may be their own buffer, leaving all the room on one side.
func (n *node) moveTo(buf []byte, roomAt side) {
	entries, start := n.entries(), 0
	if roomAt == left {
		start = min(cap(buf), chunkBytes) - len(entries)
	}
	n.buf = buf[:start+len(entries)]
	n.start = uint32(start)
	n.shared = false
	copy(n.buf[start:], entries)
}

// makeRoom reports whether the chunk could be given size free bytes on one side.
func (n *node) makeRoom(at side, size int) bool {
	needed := len(n.entries()) + size
	switch {
	case needed > chunkBytes:
		return false
	case n.room(at) >= size:
	case !n.shared && needed <= cap(n.buf)/4*3:
		n.moveTo(n.buf, at)
	case n.shared || cap(n.buf) < chunkBytes:
		n.moveTo(newBuffer(min(needed+needed/2, chunkBytes)), at)
	default:
		return false // sliding a nearly full chunk would soon have to be done again
	}
	return true
}

// push adds an element to a chunk that has room for it.
func (n *node) push(at side, element []byte, size int) {
	if at == left {
		n.start -= uint32(size)
		putEntry(n.entries()[:size], element)
	} else {
		n.buf = n.buf[:len(n.buf)+size]
		putEntry(n.buf[len(n.buf)-size:], element)
	}
	n.count++
}

// drop removes some, but not all, of the elements. It does not write to the buffer, which may be shared.
func (n *node) drop(from side, count int) {
	kept := len(skipEntries(n.entries(), from, count))
	if from == left {
		n.start = uint32(len(n.buf) - kept)
	} else {
		n.buf = n.buf[:int(n.start)+kept]
	}
	n.count -= count
}

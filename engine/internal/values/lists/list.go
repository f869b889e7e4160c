// Package lists is the list type, its commands, and the leases that make a backup list reliable.
package lists

import (
	"iter"
	"unsafe"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// List is a deque of byte strings. The zero value is empty.
type List struct {
	root  node
	bytes int64 // the chunks' capacities, and chunkOverheadBytes for all but one
	// spare is the buffer of the chunk last emptied. With it, a steady queue allocates nothing.
	spare *[chunkBytes]byte
}

// Kind implements command.Value.
func (l *List) Kind() command.Kind { return command.KindList }

// Encoding implements command.Value.
func (l *List) Encoding() string {
	if l.root.isChunk() && len(l.root.entries()) <= chunkBytes {
		return "listpack"
	}
	return "quicklist"
}

// Size implements command.Value.
func (l *List) Size() int64 {
	size := int64(unsafe.Sizeof(*l)) + l.bytes
	if l.spare != nil {
		size += chunkBytes
	}
	return size
}

// Clone implements command.Value, in constant time.
func (l *List) Clone() command.Value {
	l.root.shared = true
	return &List{root: l.root, bytes: l.bytes}
}

// Len returns the number of elements.
func (l *List) Len() int { return l.root.count }

// All yields the elements from left to right. Each is valid until the list changes.
func (l *List) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		cursor := l.cursor(left, 0)
		for range l.Len() {
			if !yield(cursor.next()) {
				return
			}
		}
	}
}

// Append adds a copy of element at the right, to a list that is being built for Keys.Put.
func (l *List) Append(element []byte) { l.push(right, element) }

// push adds a copy of element, which must not point into the list.
func (l *List) push(at side, element []byte) {
	size := entryBytes(element)
	if l.Len() == 0 {
		l.root = chunkOf(element)
		l.bytes = int64(cap(l.root.buf))
		return
	}
	outer, _ := l.chunkForWrite(edge(at), 1)
	before := cap(outer.buf)
	if fits := outer.makeRoom(at, size); fits {
		l.bytes += int64(cap(outer.buf) - before)
		outer.push(at, element, size)
		return
	}
	full := *outer
	if len(full.entries()) < cap(full.buf)/4*3 { // It will not grow again, so its spare room is given back.
		full = newChunk(full.count, full.entries())
	}
	fresh := l.startChunk(at, element)
	if at == left {
		l.replaceChunk(edge(at), fresh, full)
	} else {
		l.replaceChunk(edge(at), full, fresh)
	}
}

// startChunk returns a chunk of one element, with room for more like it.
func (l *List) startChunk(roomAt side, element []byte) node {
	size := entryBytes(element)
	if size > chunkBytes/2 {
		return chunkOf(element)
	}
	if l.spare == nil {
		l.spare = new([chunkBytes]byte)
	}
	var chunk node
	chunk.moveTo(l.spare[:], roomAt)
	chunk.push(roomAt, element, size)
	l.spare = nil
	return chunk
}

// drop removes count elements, which the list must have, from one end.
func (l *List) drop(from side, count int) {
	if count == l.Len() {
		*l = List{}
		return
	}
	for count > 0 {
		outer, _ := l.chunkForWrite(edge(from), -count)
		if count < outer.count {
			outer.drop(from, count)
			break
		}
		count -= outer.count
		if !outer.shared && cap(outer.buf) == chunkBytes {
			l.spare = (*[chunkBytes]byte)(outer.buf[:chunkBytes])
		}
		l.replaceChunk(edge(from)) // this also corrects the counts
	}
	l.shrink()
}

// cursor reads elements from one end towards the other. It must not be used after the list has changed.
type cursor struct {
	list    *List
	from    side
	passed  int
	entries []byte // what is unread of the current chunk
}

// cursor returns a cursor that starts skip elements from an end.
func (l *List) cursor(from side, skip int) cursor { return cursor{list: l, from: from, passed: skip} }

// next returns an element, of which there must be one more.
func (c *cursor) next() (element []byte) {
	if len(c.entries) == 0 {
		c.load()
	}
	c.passed++
	element, c.entries = cutEntry(c.entries, c.from)
	return element
}

func (c *cursor) load() {
	if c.passed == 0 {
		chunk, _ := c.list.chunkAt(edge(c.from))
		c.entries = chunk.entries()
		return
	}
	chunk, within := c.list.chunkAt(c.list.index(c.from, c.passed))
	if c.from == left {
		c.entries = chunk.entries()[chunk.offset(within):]
	} else {
		c.entries = chunk.entries()[:chunk.offset(within+1)]
	}
}

// index converts between a distance from an end and an index, either way.
func (l *List) index(from side, distance int) int {
	if from == left {
		return distance
	}
	return l.Len() - 1 - distance
}

// peek returns the element at a distance from an end. It is valid until the list changes.
func (l *List) peek(from side, distance int) []byte {
	cursor := l.cursor(from, distance)
	return cursor.next()
}

// find returns how far from an end the nearest copy of element is, or -1.
func (l *List) find(from side, element []byte) int {
	cursor := l.cursor(from, 0)
	for distance := range l.Len() {
		if string(cursor.next()) == string(element) {
			return distance
		}
	}
	return -1
}

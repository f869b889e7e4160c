// Package entries holds a stream's entries, in a list of packed blocks that contain no pointers.
//
// Only the last block grows. The bytes of the others never change when an entry is deleted: that clears a bit in the
// index. Methods that need a block's bytes can fail and change nothing. Methods that change the list need only the index.
// So a command reads first and changes second, and replay never reads a block.
//
// The oldest blocks may be cold, which means that their bytes are in segments on disk. Reading one can unwind a command
// that has changed nothing yet, and the engine runs it again once the block is in memory.
package entries

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Position counts the entries appended before one. It is never reused, and it survives
// snapshots, so effects can name an entry without a search.
type Position uint64

// MaxPayload bounds the fields and values of one entry, in bytes.
const MaxPayload = 1 << 30

const (
	maxBlockBytes = 1 << 20 // unless one entry is larger
	maxSpareBytes = 16 << 10
	// framingBytes is about what an entry takes beside its payload; the first takes a few times that.
	// Fullness goes by this estimate, since the real size depends on where a block was divided.
	framingBytes = 3
)

// List is a stream's entries. The zero value is empty. It is a cold.Holder.
type List struct {
	index
	store    *cold.Store
	end      Position
	tail     tail
	ownsTail bool   // whether no clone shares the last block's bytes, so that they can be appended to in place
	spare    []byte // an emptied buffer, so that a queue that keeps up allocates nothing
	// When an entry is appended after a cold block, these note that block's last ID and its end.
	// A reader that has had that ID can then start at the next block, and need not read the disk.
	resumedID ids.ID
	resumedAt Position
	// What Start and End were at the last snapshot: see LongLivedBytes.
	startAtSnapshot, endAtSnapshot Position
}

// tail describes the last whole block while it takes more entries. Deleted entries count.
type tail struct {
	lastID  ids.ID
	payload uint32
	count   uint8 // 0 if there is no such block
}

// Limits say when a block is full. Zero is as much as the format allows.
type Limits struct {
	Entries int
	Bytes   int64
}

// Len returns the number of entries.
func (l *List) Len() int { return l.total.entries }

// Payload returns the bytes of all fields and values.
func (l *List) Payload() int64 { return l.total.payload }

// Blocks returns the number of whole blocks.
func (l *List) Blocks() int { return int(l.total.blocks) }

// Size returns the bytes of memory held.
func (l *List) Size() int64 { return l.total.hot + l.IndexBytes() }

// IndexBytes returns the memory that stays when all blocks are cold.
func (l *List) IndexBytes() int64 { return int64(l.total.pieces) * indexBytesPerBlock }

// End returns the position that the next entry will have.
func (l *List) End() Position { return l.end }

// Start returns the first entry's position, or End if there is none.
func (l *List) Start() Position {
	if l.Len() == 0 {
		return l.end
	}
	b := l.at(place{})
	return b.start + Position(b.live.lowest())
}

// Clone returns an independent list that shares its blocks and most of its index.
func (l *List) Clone() List {
	l.ownsTail = false
	c := *l
	c.index = l.clone()
	c.spare = nil
	return c
}

// StartsBlock reports whether an entry should begin a new block.
func (l *List) StartsBlock(id ids.ID, payload int64, limits Limits) bool {
	t := &l.tail
	if t.count == 0 || !t.lastID.Less(id) { // XSETID can go back past deleted entries
		return true
	}
	size := int64(t.payload) + payload + framingBytes*(int64(t.count)+4)
	tooMany := t.count == maxBlockEntries || limits.Entries > 0 && int(t.count) >= limits.Entries
	tooLarge := size > maxBlockBytes || limits.Bytes > 0 && size > limits.Bytes
	return tooMany || tooLarge
}

// Append adds an entry, whose ID is above every other. It fails only where an effect is malformed.
func (l *List) Append(id ids.ID, fields [][]byte, startsBlock bool) error {
	payload := Payload(fields)
	validFields := len(fields) > 0 && len(fields)%2 == 0 && payload <= MaxPayload
	hasPlace := l.follows(id) && (startsBlock || !l.StartsBlock(id, payload, Limits{}))
	if !validFields || !hasPlace {
		return effect.ErrMalformed
	}
	if !startsBlock && l.growing() {
		l.extend(id, fields, uint32(payload))
	} else {
		if l.tail.count > 0 && l.at(l.last()).isCold() {
			l.resumedID = l.tail.lastID
			l.resumedAt = l.at(l.last()).end()
		}
		data := appendEntry(l.nextBuffer(), ids.ID{}, id, fields)
		if startsBlock {
			l.tail = tail{}
		}
		l.push(block{first: id, start: l.end, live: bitmap{1}, payload: uint32(payload), count: 1, lead: l.tail.count, head: startsBlock}, data)
	}
	l.end++
	l.tail = tail{id, l.tail.payload + uint32(payload), l.tail.count + 1}
	l.ownsTail = true
	return nil
}

// growing reports whether the last block can be appended to: it is in memory, and ends where the list does.
func (l *List) growing() bool {
	if l.tail.count == 0 {
		return false
	}
	b := l.at(l.last())
	return !b.isCold() && b.end() == l.end
}

// extend adds an entry to the last block. Nearly every append comes here, so it changes the index in place.
func (l *List) extend(id ids.ID, fields [][]byte, payload uint32) {
	at := l.last()
	old := l.hotBytes(at)
	data := old
	if !l.ownsTail {
		data = slices.Clone(data)
	}
	data = appendEntry(data, l.tail.lastID, id, fields)
	p := l.edit(at.page, tally{entries: 1, payload: int64(payload), hot: int64(cap(data) - cap(old))})
	b := &p.blocks[at.block]
	b.live.flip(int(b.count))
	b.count++
	b.payload += payload
	b.extent.Length = uint32(cap(data))
	p.hot[len(p.hot)-1] = data
}

// follows reports whether a block that begins with id would keep the index in order.
func (l *List) follows(id ids.ID) bool { return l.Len() == 0 || l.at(l.last()).first.Less(id) }

// nextBuffer makes the growing block immutable, and returns a buffer for the next.
func (l *List) nextBuffer() []byte {
	next := l.spare
	l.spare = nil
	if !l.growing() {
		return next
	}
	at := l.last()
	b, data := *l.at(at), l.hotBytes(at)
	size := len(data)
	// A stream that has filled two blocks, the last without a spill, will likely fill another of the same size.
	steady := l.Blocks() > 1 && b.lead == 0
	if cap(data)-size > size/16 && size <= maxBlockBytes {
		if l.ownsTail && cap(data) <= maxSpareBytes && steady {
			next = data[:0]
		}
		l.replaceHot(at, b, slices.Clone(data))
	}
	if steady && size <= maxSpareBytes {
		next = slices.Grow(next, size)
	}
	return next
}

// dropLast is called before the last block leaves the index. It keeps the block's buffer for the next.
func (l *List) dropLast() {
	if l.ownsTail {
		if data := l.hotBytes(l.last()); cap(data) <= maxSpareBytes {
			l.spare = data[:0]
		}
	}
	l.ownsTail = false
	if l.at(l.last()).head {
		l.tail = tail{}
	}
}

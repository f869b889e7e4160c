package entries

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Deleting an entry only clears its bit, so its text stays in the block. Erasing removes the text but leaves the ID,
// since the next entry's ID is encoded as a difference from it.
// A hot block is erased on its way to the disk, and a cold one by being put in the store again.

func (b *block) deleted() uint8 { return b.count - uint8(b.live.count()) }

// holdsDeletedText may be true of a cold block that was erased before the last start.
func (b *block) holdsDeletedText() bool { return b.erased < b.deleted() }

// erase returns the block's bytes without the text of its deleted entries.
func (b *block) erase(data []byte) []byte {
	if !b.holdsDeletedText() {
		return data
	}
	erased := make([]byte, 0, len(data))
	var fields [][]byte
	var previous ids.ID
	for s := newScanner(data, b.start); s.next(); previous = s.ID {
		switch {
		case b.isLive(s.Position):
			fields = s.AppendFields(fields[:0])
		case s.Position == b.start:
			fields = b.appendLiveNames(fields[:0], data)
		default:
			fields = append(fields[:0], nil, nil)
		}
		erased = appendEntry(erased, previous, s.ID, fields)
	}
	return erased
}

// appendLiveNames appends the first live entry's field names, with empty values. A deleted
// entry at the start of a block gets those, since that is where the others share their names from.
func (b *block) appendLiveNames(fields [][]byte, data []byte) [][]byte {
	s := newScanner(data, b.start)
	for s.next() {
		if b.isLive(s.Position) {
			break
		}
	}
	for name := range s.All() {
		fields = append(fields, name, nil)
	}
	return fields
}

func (l *List) needsErasing(b *block) bool {
	return b.holdsDeletedText() || l.store.Evacuating(b.extent)
}

// Unerased implements cold.Holder.
func (l *List) Unerased(from uint64, found []cold.Extent) (_ []cold.Extent, next uint64, more bool) {
	at := l.locate(Position(from))
	for steps, bytes := 0, 0; l.holds(at) && l.at(at).isCold(); steps++ {
		b := l.at(at)
		if steps == compactSteps || bytes >= compactBytes {
			return found, uint64(b.start), true
		}
		if l.needsErasing(b) {
			found = append(found, b.extent)
			bytes += int(b.extent.Length)
		}
		at = l.after(at)
		next = uint64(b.end())
	}
	return found, next, false
}

// Erase implements cold.Holder.
func (l *List) Erase(from, before uint64) {
	for at := l.locate(Position(from)); l.holds(at) && l.at(at).isCold() && l.at(at).start < Position(before); at = l.after(at) {
		b := *l.at(at)
		if !l.needsErasing(&b) {
			continue
		}
		data := l.store.Peek(b.extent)
		if data == nil {
			continue
		}
		if erased := b.erase(data); l.store.Evacuating(b.extent) || !bytes.Equal(erased, data) {
			b.extent = l.store.Put(erased)
		}
		b.erased = b.deleted()
		l.replace(at, b)
	}
}

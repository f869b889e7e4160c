package entries

import (
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// direction is the way in which a reader will go on.
type direction bool

const (
	forwards  direction = true
	backwards direction = false
)

// bytesOf returns a block's bytes, hot or cold. The store reads ahead by
// the direction, and by how many bytes the reader has just been through.
func (l *List) bytesOf(at place, way direction, bytesRead int64) ([]byte, error) {
	if !l.at(at).isCold() {
		return l.hotBytes(at), nil
	}
	return l.readAt(at, way, bytesRead)
}

func (l *List) readAt(from place, way direction, bytesRead int64) ([]byte, error) {
	data, err := l.store.Read(l.at(from).extent, bytesRead, func(yield func(cold.Extent) bool) {
		for at, more := l.step(from, way); more && l.at(at).isCold(); at, more = l.step(at, way) {
			if !yield(l.at(at).extent) {
				return
			}
		}
	})
	if err != nil {
		return nil, fmt.Errorf("%w; the block has %s", err, l.describeIDs(from))
	}
	return data, nil
}

// describeIDs says which IDs a block may have, so that an operator can move a reader past it.
func (l *List) describeIDs(at place) string {
	next := l.after(at)
	if !l.holds(next) {
		return fmt.Sprintf("the IDs from %v on", l.at(at).first)
	}
	last, _ := l.at(next).first.Previous()
	return fmt.Sprintf("the IDs from %v to %v", l.at(at).first, last)
}

func (l *List) step(at place, way direction) (place, bool) {
	if way == backwards {
		return l.before(at)
	}
	at = l.after(at)
	return at, l.holds(at)
}

// Attach implements cold.Holder.
func (l *List) Attach(store *cold.Store) {
	l.store = store
	if l.total.cold > 0 {
		store.NoteMove()
	}
}

// Usage implements cold.Holder.
func (l *List) Usage() cold.Usage {
	return cold.Usage{Hot: l.total.hot + int64(cap(l.spare)), Cold: l.total.cold, Fragments: int64(l.total.pieces - l.total.blocks)}
}

// Spill implements cold.Holder.
func (l *List) Spill(bytes int64) {
	l.spare = nil
	first := l.firstHot()
	for at := first; bytes > 0 && l.holds(at); at = l.after(at) {
		if at == l.last() {
			if at != first { // The growing block goes only when it is all that is left to spill.
				return
			}
			l.ownsTail = false
		}
		bytes -= int64(l.at(at).extent.Length)
		l.makeCold(at, l.store.Put(l.at(at).erase(l.hotBytes(at))))
	}
}

// LongLivedBytes implements cold.Holder. Entries are taken to be staying if they
// were there at the last snapshot, or if none has been removed since.
func (l *List) LongLivedBytes() int64 {
	if l.Len() == 0 {
		return 0
	}
	before := l.at(l.last()).start
	if l.Start() != l.startAtSnapshot {
		before = min(before, l.endAtSnapshot)
	}
	l.startAtSnapshot, l.endAtSnapshot = l.Start(), l.end
	return l.tallyBefore(l.locate(before)).hot
}

// Verify implements cold.Holder.
func (l *List) Verify(drop bool, visit func(cold.VerifyResult) bool) {
	for at := (place{}); l.holds(at) && l.at(at).isCold(); {
		b := *l.at(at)
		data, err := l.store.ReadDirect(b.extent)
		if err == nil {
			if first, payload, ok := b.examine(data); !ok || first != b.first || payload != b.payload {
				err = l.store.Damage(b.extent, errors.New("a block is not what the snapshot says"))
			}
		}
		verdict := cold.VerifyResult{Bytes: int64(b.extent.Length), Err: err}
		if err != nil {
			verdict.Contents = fmt.Sprintf("%d entries with %s", b.live.count(), l.describeIDs(at))
		}
		if !visit(verdict) {
			return
		}
		if err != nil && drop {
			_ = l.setLive(at, bitmap{}, int64(b.payload)) // It cannot fail with the block's own payload.
		}
		at = l.locate(b.end())
	}
}

// Prefetch reads the block that a cursor from id would begin with, if that is cold. A command
// that will change something before it reads calls this first, while it can still be unwound.
func (l *List) Prefetch(id ids.ID) {
	if l.total.cold > 0 {
		cursor := l.FromID(id)
		cursor.Next()
	}
}

// SeekNear is Seek that reads no cold block, and takes the position in it that is nearest to a guess.
func (l *List) SeekNear(id ids.ID, guess Position) Position {
	if at, found := l.locateID(id); found && l.at(at).isCold() {
		if b := l.at(at); b.first != id {
			return min(max(guess, b.start+1), b.end())
		}
		return l.at(at).start
	}
	p, _ := l.Seek(id) // Only the disk can fail.
	return p
}

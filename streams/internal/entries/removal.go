package entries

import "github.com/millrace-mq/millrace/internal/formats/effect"

// Locator is an entry to delete, with what the index needs to delete it without reading its block.
type Locator struct {
	Position Position
	Payload  int64
}

// Delete removes one entry. It fails only where an effect is malformed.
func (l *List) Delete(s Locator) error {
	at := l.locate(s.Position)
	if !l.holds(at) || !l.at(at).isLive(s.Position) {
		return effect.ErrMalformed
	}
	b := l.at(at)
	live := b.live
	live.flip(int(s.Position - b.start))
	return l.setLive(at, live, s.Payload)
}

// setLive leaves a block with fewer live entries, and removes it if that leaves none.
func (l *List) setLive(at place, live bitmap, removedPayload int64) error {
	b := *l.at(at)
	if removedPayload < 0 || removedPayload > int64(b.payload) {
		return effect.ErrMalformed
	}
	if live.count() > 0 {
		b.live = live
		b.payload -= uint32(removedPayload)
		l.replace(at, b)
		return nil
	}
	if at == l.last() {
		l.dropLast()
	} else if b.head {
		l.makeHead(l.after(at))
	}
	l.remove(at)
	return nil
}

// makeHead makes a piece the first of its whole block, when the piece before it is removed.
func (l *List) makeHead(at place) {
	if b := *l.at(at); !b.head {
		b.head = true
		l.replace(at, b)
	}
}

// Cut is the removal of all entries before a position.
type Cut struct {
	Before  Position
	Payload int64 // of those entries
}

// CutAt plans to remove the entries before p.
func (l *List) CutAt(p Position) (Cut, error) {
	at := l.locate(p)
	cut := Cut{p, l.tallyBefore(at).payload}
	if !l.holds(at) {
		return cut, nil
	}
	b := l.at(at)
	if b.liveFrom(p) == b.live {
		return cut, nil
	}
	data, err := l.bytesOf(at, forwards, 0)
	if err != nil {
		return Cut{}, err
	}
	for s := newScanner(data, b.start); s.next(); {
		if s.Position >= p {
			break
		}
		if b.isLive(s.Position) {
			cut.Payload += s.Payload()
		}
	}
	return cut, nil
}

// CutBlocks plans to remove the whole blocks before p, up to limit entries if that is not 0. It reads no block.
func (l *List) CutBlocks(p Position, limit int) Cut {
	if limit > 0 && p > l.Start() && p-l.Start() > Position(limit) {
		p = min(p, l.Skip(limit))
	}
	if at := l.locate(p); l.holds(at) {
		if l.at(at).liveFrom(p).count() == 0 { // so that the outcome does not depend on how a block is divided
			at = l.after(at)
		}
		p = l.end
		if l.holds(at) {
			p = l.at(at).origin()
		}
	}
	return Cut{p, l.tallyBefore(l.locate(p)).payload}
}

// Trim makes a cut, and returns how many entries went. It fails only where an effect is malformed.
func (l *List) Trim(cut Cut) (int, error) {
	before, at := l.total, l.locate(cut.Before)
	switch {
	case cut.Before > l.end:
		return 0, effect.ErrMalformed
	case before.entries == 0:
		return 0, nil
	case !l.holds(at):
		at = l.last()
	}
	l.removePages(at.page)
	for range at.block {
		l.remove(place{})
	}
	l.makeHead(place{})
	err := l.setLive(place{}, l.at(place{}).liveFrom(cut.Before), cut.Payload-(before.payload-l.total.payload))
	return before.entries - l.Len(), err
}

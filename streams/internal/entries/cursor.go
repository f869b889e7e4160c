package entries

import "github.com/millrace-mq/millrace/streams/internal/ids"

// Cursor reads entries in order. It is valid until the list next changes.
type Cursor struct {
	list      *List
	at        place
	block     *block // the one that scan is in, or nil if the block at the place is yet to be read
	scan      scanner
	from      Position // entries before this are passed over
	fromID    ids.ID   // and so are those below this
	toID      ids.ID   // no block that begins above this is read
	bytesRead int64    // of the blocks that it has been through, by which the store decides how far to read ahead
	err       error
}

// From returns a cursor before the first entry at p or after.
func (l *List) From(p Position) Cursor {
	return Cursor{list: l, at: l.locate(p), from: p, toID: ids.Max()}
}

// FromID returns a cursor before the first entry whose ID is not below id.
func (l *List) FromID(id ids.ID) Cursor { return l.Between(id, ids.Max()) }

// Between is FromID for a reader that stops above high. It reads no block that lies wholly beyond.
func (l *List) Between(low, high ids.ID) Cursor {
	at, found := l.locateID(low)
	if found && l.at(at).end() == l.resumedAt && l.resumedID.Less(low) {
		at = l.after(at)
	}
	return Cursor{list: l, at: at, fromID: low, toID: high}
}

// Next moves to the next entry. It returns false at the end, and after an error.
func (c *Cursor) Next() bool {
	for {
		if c.block == nil {
			loaded := c.load()
			if !loaded {
				return false
			}
		}
		for c.scan.next() {
			if p := c.scan.Position; p >= c.from && c.block.isLive(p) && !c.scan.ID.Less(c.fromID) {
				return true
			}
		}
		c.bytesRead += int64(c.block.extent.Length)
		c.at = c.list.after(c.at)
		c.block = nil
	}
}

// load reads the block that the cursor has come to. It returns false at the end, and after an error.
func (c *Cursor) load() bool {
	if c.err != nil || !c.list.holds(c.at) || c.toID.Less(c.list.at(c.at).first) {
		return false
	}
	b := c.list.at(c.at)
	data, err := c.list.bytesOf(c.at, forwards, c.bytesRead)
	c.err = err
	if err != nil {
		return false
	}
	c.block = b
	c.scan = newScanner(data, b.start)
	return true
}

// Entry returns the entry that the cursor is at. It is overwritten when the cursor moves.
func (c *Cursor) Entry() *Entry { return &c.scan.Entry }

// Err returns the error that stopped the cursor.
func (c *Cursor) Err() error { return c.err }

// Finder looks entries up one by one. Ascending lookups within a block decode it only once.
// It is valid until the list next changes.
type Finder struct{ cursor Cursor }

// Finder returns a Finder for the list.
func (l *List) Finder() Finder { return Finder{Cursor{list: l, toID: ids.Max()}} }

// enter puts the cursor on an entry of a block. If it is in that block already, it stays where it is unless it has passed what is wanted.
func (f *Finder) enter(at place, passed bool) bool {
	c := &f.cursor
	if c.block != nil && c.at == at && !passed {
		return true
	}
	c.at = at
	c.block = nil
	c.err = nil
	loaded := c.load()
	if !loaded {
		return false
	}
	return c.scan.next()
}

// ByID returns the entry with that ID, or nil. The next lookup overwrites it.
func (f *Finder) ByID(id ids.ID) (*Entry, error) {
	c := &f.cursor
	at, found := c.list.locateID(id)
	if !found {
		return nil, nil
	}
	entered := f.enter(at, id.Less(c.scan.ID))
	if !entered {
		return nil, c.err
	}
	for more := true; more && c.scan.ID.Less(id); {
		more = c.scan.next()
	}
	if c.scan.ID != id || !c.block.isLive(c.scan.Position) {
		return nil, nil
	}
	return c.Entry(), nil
}

// ByPosition returns the entry at p, or nil. The next lookup overwrites it.
func (f *Finder) ByPosition(p Position) (*Entry, error) {
	c := &f.cursor
	at := c.list.locate(p)
	if !c.list.holds(at) || !c.list.at(at).isLive(p) {
		return nil, nil
	}
	entered := f.enter(at, p < c.scan.Position)
	if !entered {
		return nil, c.err
	}
	for more := true; more && c.scan.Position < p; {
		more = c.scan.next()
	}
	return c.Entry(), nil
}

// Seek returns a position that separates the entries below id from the others.
func (l *List) Seek(id ids.ID) (Position, error) {
	if l.tail.count > 0 && l.tail.lastID.Less(id) {
		return l.end, nil
	}
	at, found := l.locateID(id)
	if !found {
		return l.Start(), nil
	}
	b := l.at(at)
	data, err := l.bytesOf(at, forwards, 0)
	if err != nil {
		return 0, err
	}
	for s := newScanner(data, b.start); s.next(); {
		if !s.ID.Less(id) {
			return s.Position, nil
		}
	}
	return b.end(), nil
}

// Descend visits the entries from id down to low, until visit returns false.
func (l *List) Descend(id, low ids.ID, visit func(Entry) bool) error {
	var scratch [maxBlockEntries]Entry
	var bytesRead int64
	for at, more := l.locateID(id); more; at, more = l.before(at) {
		b := l.at(at)
		data, err := l.bytesOf(at, backwards, bytesRead)
		if err != nil {
			return err
		}
		bytesRead += int64(len(data))
		found := scratch[:0]
		for s := newScanner(data, b.start); s.next(); {
			if id.Less(s.ID) {
				break
			}
			if b.isLive(s.Position) && !s.ID.Less(low) {
				found = append(found, s.Entry)
			}
		}
		for i := len(found) - 1; i >= 0; i-- {
			if !visit(found[i]) {
				return nil
			}
		}
		if !low.Less(b.first) {
			break
		}
	}
	return nil
}

// CountFrom returns how many entries are at p or after. It reads no block.
func (l *List) CountFrom(p Position) int {
	at := l.locate(p)
	if !l.holds(at) {
		return 0
	}
	b := l.at(at)
	if at == l.last() {
		return b.liveFrom(p).count()
	}
	return l.Len() - l.tallyBefore(at).entries - b.live.count() + b.liveFrom(p).count()
}

// Skip returns the position of the entry that has n before it, or End. It reads no block.
func (l *List) Skip(n int) Position {
	if n >= l.Len() {
		return l.end
	}
	var at place
	for ; n >= l.pages[at.page].total.entries; at.page++ {
		n -= l.pages[at.page].total.entries
	}
	for ; n >= l.at(at).live.count(); at.block++ {
		n -= l.at(at).live.count()
	}
	b := l.at(at)
	return b.start + Position(b.live.nth(n))
}

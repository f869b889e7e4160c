package keyspace

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// The functions in this file are the only ones that add, change or remove keys. They log nothing, and do not ask
// whether a key has expired, so commands and replay can share them. Each calls beforeChange before it alters an
// existing entry. Without that, a running snapshot would save data from after its start, and a rollback would miss the key.

// overwriteBytes is the largest buffer that a new flat string is written over. Larger ones may be shared with clones.
const overwriteBytes = 1024

func (d *DB) hash(key []byte) uint32 { return uint32(maphash.Bytes(d.space.seed, key)) }

func (d *DB) find(key []byte) *entry {
	if e := d.table.recent; e != nil && bytes.Equal(e.key(), key) {
		return e
	}
	return d.table.find(key, d.hash(key))
}

func (d *DB) isSide() bool { return d.number >= settings.Databases }

// touched counts a write, and tells watchers and blocked clients of it.
func (d *DB) touched(key []byte) {
	d.space.Changes++
	if !d.isSide() {
		d.space.observer.Touched(d.number, key)
	}
}

// beforeChange gives a walk and a savepoint their last chance to save an entry as it is.
func (d *DB) beforeChange(e *entry) {
	d.space.saveIfUnsaved(d.table, e)
	if c := d.space.savepoint; c != nil {
		c.keep(d.table, e.key(), e)
	}
}

// beginChange must precede a change to an entry's value. The change ends at the next Settle.
func (d *DB) beginChange(e *entry) {
	if e.bits&changingBit != 0 {
		return
	}
	d.beforeChange(e)
	d.table.subtractFromTotals(e)
	e.bits |= changingBit
	d.space.changing = append(d.space.changing, changingEntry{d.table, e})
}

// set gives key either a value or, with a nil value, a flat string. It reports whether the key is new.
func (d *DB) set(key []byte, value command.Value, flat []byte, expiresAt int64) (created bool) {
	if tiered, ok := value.(command.Tiered); ok {
		tiered.Blocks().Attach(d.space.Segments)
	}
	return d.store(key, value, flat, expiresAt)
}

// store is set without attaching a Tiered value to the segment files.
func (d *DB) store(key []byte, value command.Value, flat []byte, expiresAt int64) (created bool) {
	t := d.table
	e := d.find(key)
	created = e == nil
	if created {
		if c := d.space.savepoint; c != nil {
			c.keep(t, key, nil)
		}
		e = &entry{keyLen: uint32(len(key)), hash: d.hash(key), bits: d.space.epoch | changingBit | d.space.freshUsage()}
		d.space.changing = append(d.space.changing, changingEntry{t, e})
		t.insert(e)
	} else {
		d.beginChange(e)
		d.unindex(e)
		d.space.use(e)
	}
	size := len(key) + len(flat)
	room := cap(e.data)
	mayBeShared, wasteful := room > overwriteBytes, room > 2*size+16
	if created || size > room || mayBeShared || wasteful {
		e.data = append(slices.Grow([]byte(nil), size), key...)
	}
	e.data = append(e.data[:len(key)], flat...)
	e.value = value
	t.expiries.set(e, expiresAt)
	d.countEvictable(e, 1)
	d.touched(key)
	return created
}

// unindex takes an entry out of the counts and heaps that depend on its value.
func (d *DB) unindex(e *entry) {
	d.countEvictable(e, -1)
	if e.value != nil {
		d.table.due.set(e, 0)
		d.table.wallDue.set(e, 0)
		d.table.setSizeClass(e, 0)
	}
}

func (d *DB) countEvictable(e *entry, delta int) {
	if e.evictable() {
		d.table.evictable += delta
		if e.expiryPosition != 0 {
			d.table.evictableVolatile += delta
		}
	}
}

func (d *DB) setExpiry(e *entry, at int64) {
	d.beforeChange(e)
	d.countEvictable(e, -1)
	d.table.expiries.set(e, at)
	d.countEvictable(e, 1)
	d.touched(e.key())
}

// remove leaves the freeing to the garbage collector, so it is quick for a value of any size.
func (d *DB) remove(e *entry) {
	d.beforeChange(e)
	if e.bits&changingBit == 0 {
		d.table.subtractFromTotals(e)
	}
	e.bits &^= changingBit
	d.unindex(e)
	d.table.expiries.set(e, 0)
	d.table.unlink(e)
	d.touched(e.key())
}

// transfer gives another key e's value and expiry. It reports whether that key is new.
func (d *DB) transfer(e *entry, to *DB, key []byte, keepSource bool) (created bool) {
	value, expiresAt := e.value, d.table.expiries.get(e)
	if !keepSource {
		d.remove(e)
	} else if value != nil {
		value = value.Clone()
	}
	return to.set(key, value, e.Bytes(), expiresAt)
}

// merge removes e, and adds its contents to those of into.
func (d *DB) merge(e, into *entry) {
	d.remove(e)
	d.beginChange(into)
	into.value.(command.Merger).Absorb(e.value)
	d.touched(into.key())
}

// flush replaces the tables, and leaves the old ones as they are for any walk or savepoint that holds them.
func (k *Keyspace) flush(number int) {
	k.observer.TouchedAll(number)
	k.Changes += int64(k.DB(number).table.count)
	k.DB(number).table, k.Side(number).table = newTable(), newTable()
}

func (k *Keyspace) swap(a, b int) {
	k.Settle() // On replay, values that the same record has changed are not yet in the totals.
	if k.DB(a).table.tiers.Cold > 0 || k.DB(b).table.tiers.Cold > 0 {
		k.Segments.NoteMove()
	}
	// Watchers are told twice: first of the keys that leave each database, and then of those that arrive.
	touchBoth := func() {
		k.observer.TouchedAll(a)
		k.observer.TouchedAll(b)
	}
	touchBoth()
	k.DB(a).table, k.DB(b).table = k.DB(b).table, k.DB(a).table
	k.Side(a).table, k.Side(b).table = k.Side(b).table, k.Side(a).table
	touchBoth()
	k.Changes++
}

package keyspace

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// The functions in this file change a database without logging and without
// regard to the clock. Commands and replay both go through them.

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

func (d *DB) touched(key []byte) {
	d.space.Changes++
	if !d.isSide() {
		d.space.observer.Touched(d.number, key)
	}
}

// beforeChange gives a walk and a checkpoint their last chance to save an entry as it is.
func (d *DB) beforeChange(e *entry) {
	d.space.preserve(d.table, e)
	if c := d.space.checkpoint; c != nil {
		c.keep(d.table, e.key(), e)
	}
}

// open readies an entry for change.
func (d *DB) open(e *entry) {
	if e.bits&openBit != 0 {
		return
	}
	d.beforeChange(e)
	d.table.untally(e)
	e.bits |= openBit
	d.space.open = append(d.space.open, openEntry{d.table, e})
}

// set gives key either a value or, with a nil value, a flat string. It reports whether the key is new.
func (d *DB) set(key []byte, value command.Value, flat []byte, expiresAt int64) (created bool) {
	if tiered, ok := value.(command.Tiered); ok {
		tiered.Blocks().Attach(d.space.Segments)
	}
	return d.store(key, value, flat, expiresAt)
}

// store is set for a value that needs no Attach.
func (d *DB) store(key []byte, value command.Value, flat []byte, expiresAt int64) (created bool) {
	t := d.table
	e := d.find(key)
	if created = e == nil; created {
		if c := d.space.checkpoint; c != nil {
			c.keep(t, key, nil)
		}
		e = &entry{keyLen: uint32(len(key)), hash: d.hash(key), bits: d.space.epoch | openBit | d.space.freshUsage()}
		d.space.open = append(d.space.open, openEntry{t, e})
		t.insert(e)
	} else {
		d.open(e)
		d.forget(e)
		d.space.use(e)
	}
	size := len(key) + len(flat)
	if room := cap(e.data); created || size > room || room > overwriteBytes || room > 2*size+16 {
		e.data = append(slices.Grow([]byte(nil), size), key...)
	}
	e.data, e.value = append(e.data[:len(key)], flat...), value
	t.expiries.set(e, expiresAt)
	d.countEvictable(e, 1)
	d.touched(key)
	return created
}

// forget undoes the bookkeeping that depends on an entry's value.
func (d *DB) forget(e *entry) {
	d.countEvictable(e, -1)
	if e.value != nil {
		d.table.due.set(e, 0)
		d.table.wallDue.set(e, 0)
		d.table.setRank(e, 0)
	}
}

func (d *DB) countEvictable(e *entry, delta int) {
	if e.evictable() {
		d.table.evictable += delta
		if e.expirySlot != 0 {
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
	if e.bits&openBit == 0 {
		d.table.untally(e)
	}
	e.bits &^= openBit
	d.forget(e)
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

func (d *DB) merge(e, into *entry) {
	d.remove(e)
	d.open(into)
	into.value.(command.Merger).Absorb(e.value)
	d.touched(into.key())
}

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

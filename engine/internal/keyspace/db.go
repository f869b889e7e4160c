package keyspace

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// DB is one database. It is the command.Keys that handlers are given.
type DB struct {
	space  *Keyspace
	number int
	table  *table
}

// log returns the open record, ready for effects on the key.
func (d *DB) log(key []byte) *effect.Writer { return d.space.record().Select(d.number, key) }

// logPair is log for an effect that takes the key's value to another key.
func (d *DB) logPair(key, other []byte) *effect.Writer {
	return d.space.record().SelectPair(d.number, key, other)
}

// logAll is log for an effect on the whole database.
func (d *DB) logAll() *effect.Writer {
	return d.space.record().SelectSpecial(effect.AllKeys, d.number, nil)
}

// Notify publishes a keyspace notification for a key of this database.
func (d *DB) Notify(class settings.Events, event string, key []byte) {
	if !d.isSide() {
		d.space.observer.Event(d.number, class, event, key)
	}
}

func (d *DB) notifyIfNew(key []byte, created bool) {
	if created {
		d.Notify(settings.EventsNew, "new", key)
	}
}

func (d *DB) expired(e *entry) bool {
	return e.expiryPosition != 0 && d.table.expiries.get(e) < d.space.Now && d.space.Expiry != KeepExpired
}

// ReplaysRedis reports whether the running commands come from a Redis server's log or replication stream.
func (d *DB) ReplaysRedis() bool { return d.space.Expiry == KeepExpired }

// lookup returns the key's entry, or nil if it is missing or has expired. It removes an expired key if the ExpiryMode says so.
func (d *DB) lookup(key []byte) *entry {
	e := d.find(key)
	if e == nil || !d.expired(e) {
		return e
	}
	if d.space.Expiry == RemoveExpired {
		d.expire(e)
	}
	return nil
}

func (d *DB) existing(key []byte) *entry {
	e := d.find(key)
	if e == nil {
		panic("keyspace: change to a key that does not exist")
	}
	return e
}

func (d *DB) delete(e *entry) {
	d.log(e.key()).Op(opDelete)
	d.remove(e)
}

// Get returns the key's value, or nil.
func (d *DB) Get(key []byte) command.Value {
	e := d.lookup(key)
	if e == nil {
		if d.space.Reading {
			d.space.Stats.Misses++
			d.Notify(settings.EventsKeyMiss, "keymiss", key)
		}
		return nil
	}
	if d.space.Reading {
		d.space.Stats.Hits++
	}
	if !d.space.NoTouch {
		d.space.use(e)
	}
	return e.asValue()
}

// Peek is like Get, but does not count as a hit, a miss or a use of the key.
func (d *DB) Peek(key []byte) command.Value {
	if e := d.lookup(key); e != nil {
		return e.asValue()
	}
	return nil
}

// PeekNoExpire is like Peek, but never removes a key that has expired, and so never logs anything.
func (d *DB) PeekNoExpire(key []byte) command.Value {
	if e := d.find(key); e != nil && !d.expired(e) {
		return e.asValue()
	}
	return nil
}

// Put makes v the key's value.
func (d *DB) Put(key []byte, v command.Value) {
	if flat, ok := v.(*entry); ok {
		d.PutBytes(key, flat.Bytes(), 0)
		return
	}
	d.lookup(key) // This removes a key that has expired, so that its notification comes first.
	save(d.log(key), v, 0)
	d.notifyIfNew(key, d.set(key, v, nil, 0))
}

// PutBytes makes the key a flat string.
func (d *DB) PutBytes(key, value []byte, expiresAt int64) {
	d.lookup(key)
	d.log(key).Op(opPutBytes).Bytes(value).Int(expiresAt)
	d.notifyIfNew(key, d.set(key, nil, value, expiresAt))
}

// Change must precede a change in place to an existing key's value. The caller writes the change's effects to the result.
func (d *DB) Change(key []byte) *effect.Writer {
	d.beginChange(d.existing(key))
	d.touched(key)
	return d.log(key)
}

// Amend is like Change, but does not tell watchers and blocked clients.
func (d *DB) Amend(key []byte) *effect.Writer {
	d.beginChange(d.existing(key))
	d.space.Changes++
	return d.log(key)
}

// Wake has the clients blocked on the key try again.
func (d *DB) Wake(key []byte) {
	if !d.isSide() {
		d.space.observer.Wake(d.number, key)
	}
}

// Delete removes the key, and reports whether it existed.
func (d *DB) Delete(key []byte) bool {
	e := d.lookup(key)
	if e != nil {
		d.delete(e)
	}
	return e != nil
}

// ExpiresAt returns the key's expiry, or 0.
func (d *DB) ExpiresAt(key []byte) int64 {
	if e := d.lookup(key); e != nil {
		return d.table.expiries.get(e)
	}
	return 0
}

// SetExpiresAt sets an existing key's expiry; 0 removes it.
func (d *DB) SetExpiresAt(key []byte, at int64) {
	d.log(key).Op(opExpire).Int(at)
	d.setExpiry(d.existing(key), at)
}

// Move gives an existing key's value and expiry to another key, in any database, in place of what that held.
func (d *DB) Move(key []byte, to *DB, newKey []byte) { d.moveOrCopy(opMove, key, to, newKey) }

// Copy is like Move, but keeps the source.
func (d *DB) Copy(key []byte, to *DB, newKey []byte) { d.moveOrCopy(opCopy, key, to, newKey) }

func (d *DB) moveOrCopy(op effect.Op, key []byte, to *DB, newKey []byte) {
	to.lookup(newKey)
	d.logPair(key, newKey).Op(op).Count(to.number).Bytes(newKey)
	to.notifyIfNew(newKey, d.transfer(d.existing(key), to, newKey, op == opCopy))
}

// Merge removes an existing key and has another absorb its value.
func (d *DB) Merge(key, into []byte) {
	d.logPair(key, into).Op(opMerge).Bytes(into)
	d.merge(d.existing(key), d.existing(into))
}

// Flush removes every key, in constant time.
func (d *DB) Flush() {
	if d.Len() > 0 || d.space.Side(d.number).Len() > 0 {
		d.logAll().Op(opFlush)
		d.space.flush(d.number)
	}
}

// Swap exchanges the contents of two databases.
func (d *DB) Swap(other *DB) {
	if d != other {
		d.logAll().Op(opSwap).Count(other.number)
		d.space.swap(d.number, other.number)
	}
}

// Len returns the number of keys, counting those that have expired but not yet been removed.
func (d *DB) Len() int { return d.table.count }

// Holds reports whether the key is stored, expired or not.
func (d *DB) Holds(key []byte) bool { return d.find(key) != nil }

// Footprint returns the bytes that an existing key and its value hold.
func (d *DB) Footprint(key []byte) int64 { return d.existing(key).footprint() }

// Scan visits the live keys of one bucket and returns the next cursor, 0 after the last.
// A key that exists throughout a scan is visited exactly once. visit must change nothing.
func (d *DB) Scan(cursor uint64, visit func(key []byte, v command.Value)) uint64 {
	return d.table.scan(cursor, func(e *entry) {
		if !d.expired(e) {
			visit(e.key(), e.asValue())
		}
	})
}

// RandomKey returns a live key, or nil. Where nearly all keys have expired it may give up and return one that has.
func (d *DB) RandomKey() []byte {
	const maxTries = 1000
	for tries := 0; d.Len() > 0; tries++ {
		key := d.table.random(d.space.rand).key()
		if tries < maxTries {
			if e := d.lookup(key); e == nil {
				continue
			}
		}
		return append([]byte{}, key...)
	}
	return nil
}

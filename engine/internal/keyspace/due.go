package keyspace

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Never is the due time of a keyspace with no expiries and no timers.
const Never int64 = math.MaxInt64

// NextDue returns the time on the steady clock at which ExpireSome or FireNext will next have work.
func (k *Keyspace) NextDue() int64 {
	_, next := k.firstTimer()
	for i := range k.dbs {
		if first := k.dbs[i].table.expiries.first(); first.entry != nil && first.at != Never {
			next.at = min(next.at, k.toSteady(first.at+1)) // a key lives through its last millisecond
		}
	}
	return next.at
}

// NextTimer is like NextDue, but leaves out expiries.
func (k *Keyspace) NextTimer() int64 {
	_, next := k.firstTimer()
	return next.at
}

// firstTimer returns the earliest timer of either clock, with its time on the steady one, which is Never if there is none.
func (k *Keyspace) firstTimer() (d *DB, next timer) {
	next.at = Never
	for i := range k.dbs {
		t := k.dbs[i].table
		if t.count == 0 {
			continue
		}
		if first := t.due.first(); first.entry != nil && first.at < next.at {
			d, next = &k.dbs[i], first
		}
		if first := t.wallDue.first(); first.entry != nil && k.toSteady(first.at) < next.at {
			d, next = &k.dbs[i], timer{k.toSteady(first.at), first.entry}
		}
	}
	return d, next
}

func (k *Keyspace) toSteady(wall int64) int64 { return clock.Shift(wall, k.Steady-k.Now) }

// setTimers reads a value's due times again.
func (t *table) setTimers(e *entry) {
	timed, ok := e.value.(command.Timed)
	if !ok {
		return
	}
	t.due.set(e, timed.DueAt())
	if wallTimed, ok := timed.(command.WallTimed); ok {
		t.wallDue.set(e, wallTimed.WallDueAt())
	}
}

// WallSetBack tells the values that wait for a Unix time that the wall clock may have gone back.
func (k *Keyspace) WallSetBack() {
	for i := range k.dbs {
		t := k.dbs[i].table
		for place := range t.wallDue.heap.len {
			e := t.wallDue.heap.at(place).entry
			v := e.value.(command.WallTimed)
			v.WallSetBack()
			t.due.set(e, v.DueAt())
		}
	}
}

// ExpireSome removes up to limit expired keys from each database, and reports whether there were any.
func (k *Keyspace) ExpireSome(limit int) bool {
	before := k.Stats.Expired
	for i := range k.dbs {
		d := &k.dbs[i]
		for range limit {
			e := d.table.expiries.first().entry
			if e == nil || !d.expired(e) {
				break
			}
			d.expire(e)
		}
	}
	return k.Stats.Expired != before
}

func (d *DB) expire(e *entry) {
	d.delete(e)
	d.space.Stats.Expired++
	d.Notify(settings.EventsExpired, "expired", e.key())
}

// FireNext passes the most overdue Timed value to fire, with its numbered database, and reports whether there was one.
func (k *Keyspace) FireNext(fire func(db int, key []byte, v command.Timed)) bool {
	d, next := k.firstTimer()
	if next.at > k.Steady {
		return false
	}
	e := next.entry
	if d.expired(e) {
		d.expire(e)
		return true
	}
	timed := e.value.(command.Timed)
	fire(d.number%settings.Databases, e.key(), timed)
	k.Settle()
	if d.find(e.key()) == e {
		d.table.setTimers(e)
		// A value that is still due goes behind the other due ones, so that its long backlog does not starve them.
		d.table.due.postpone(e, k.Steady)
		d.table.wallDue.postpone(e, k.Now)
	}
	return true
}

// Expiring returns how many keys have an expiry, and an estimate of their mean time to live in milliseconds.
func (d *DB) Expiring() (keys int, meanTTL int64) {
	const samples = 64
	heap := &d.table.expiries.heap
	taken := min(heap.len, samples)
	for i := range taken {
		meanTTL += max(heap.at(i*heap.len/taken).at-d.space.Now, 0) / int64(taken)
	}
	return heap.len, meanTTL
}

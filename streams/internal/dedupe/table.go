// Package dedupe remembers what each producer has lately added to a stream, so that a repeat can be recognised.
//
// A message is remembered for Limits.Seconds. Within that time each producer's latest Limits.Messages are always
// kept. Its earlier ones are the surplus. If IDMP-MAXSIZE has been chosen there is no surplus, as in Redis.
// Otherwise the surplus is kept while the table is within its budget of memory, and then the oldest of it goes.
// So a busy producer never costs a quiet one its latest messages.
package dedupe

import (
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

const (
	messageBytes = 160
	expirySlice  = 512
	graceMillis  = 1000 // expiry is late by this much, so that it is logged in batches
)

// message is one message that is remembered, with the entry that it was added as, and when.
type message struct {
	Key
	entry ids.ID
	at    int64
}

// Table is one stream's memory of messages. The zero value is empty, with the default limits.
type Table struct {
	Added      int64
	Forgotten  int64 // before their time, to stay within the budget
	Duplicates int64 // since the start of the process: a repeat logs nothing

	config Config // zero until it is set
	owner  *ordered.Owner

	// Each message has a serial number, which rises with the time at which it was added. It is in messages, in serials and in
	// its producer's set, or in none of them. A producer is listed only while it has a message. surplus has one serial for
	// each producer with more than Limits.Messages, that of its oldest, so the first in surplus is the next to evict. Only
	// keep and forget add or remove a message. Eviction is logged without naming the message, so replay would
	// forget a different one if any of this did not hold.
	messages  ordered.Map[message]     // by serial
	serials   ordered.Map[ids.ID]      // by the message's digest
	producers ordered.Map[ordered.Set] // their serials, by the producer's digest
	surplus   ordered.Set

	quietUntil int64 // when the next warning may be given; not logged
}

// Used reports whether the table has ever been configured or added to.
func (t *Table) Used() bool { return t.Added > 0 || t.config != Config{} }

// Len returns how many messages are remembered.
func (t *Table) Len() int { return t.messages.Len() }

// Producers returns how many producers they came from.
func (t *Table) Producers() int { return t.producers.Len() }

// Size returns the bytes of memory held.
func (t *Table) Size() int64 { return int64(t.Len()+t.Producers()) * messageBytes }

// Clone returns an independent table.
func (t *Table) Clone() Table {
	c := *t
	t.owner, c.owner = new(ordered.Owner), new(ordered.Owner)
	return c
}

func (t *Table) expiresAt(m message) int64 { return m.at + 1000*int64(t.Limits().Seconds) }

// Find returns the entry that a message was added as.
func (t *Table) Find(k Key, now int64) (ids.ID, bool) {
	serial, found := t.serials.Get(k.Message)
	if !found {
		return ids.ID{}, false
	}
	m, _ := t.messages.Get(serial)
	return m.entry, now < t.expiresAt(m)
}

// Remember notes that a message has been added as an entry. If that gives its producer more than
// Limits.Messages, the producer's oldest is forgotten. It needs only format 1.
func (t *Table) Remember(w *effect.Writer, k Key, entry ids.ID, now int64) {
	m := message{k, entry, now}
	m.write(w, opRemember)
	t.remember(m)
}

// remember reports whether it forgot a message, and which.
func (t *Table) remember(m message) (message, bool) {
	own := t.keep(m)
	if own.Len() <= t.Limits().Messages {
		return message{}, false
	}
	oldest, _, _ := own.First()
	return t.forget(oldest), true
}

// keep adds a message, and returns its producer's serials.
func (t *Table) keep(m message) ordered.Set {
	slot, found := t.serials.Slot(t.owner, m.Message)
	if found { // It has expired, but Expire has not come to it yet.
		t.forget(*slot)
		slot, _ = t.serials.Slot(t.owner, m.Message)
	}
	last, _, _ := t.messages.Last()
	serial, _ := last.Next()
	*slot = serial
	t.messages.Put(t.owner, serial, m)
	own, _ := t.producers.Slot(t.owner, m.Producer)
	own.Put(t.owner, serial, struct{}{})
	if own.Len() == t.Limits().Messages+1 {
		t.noteSurplus(*own)
	}
	t.Added++
	return *own
}

// noteSurplus lists a producer's oldest serial, if the producer has a surplus.
func (t *Table) noteSurplus(own ordered.Set) {
	if own.Len() > t.Limits().Messages {
		oldest, _, _ := own.First()
		t.surplus.Put(t.owner, oldest, struct{}{})
	}
}

func (t *Table) forget(serial ids.ID) message {
	m, _ := t.messages.Delete(t.owner, serial)
	t.serials.Delete(t.owner, m.Message)
	own, _ := t.producers.Slot(t.owner, m.Producer)
	oldest, _, _ := own.First()
	t.surplus.Delete(t.owner, oldest)
	own.Delete(t.owner, serial)
	t.noteSurplus(*own)
	if own.Len() == 0 {
		t.producers.Delete(t.owner, m.Producer)
	}
	return m
}

// DueAt returns when to call Expire, or 0.
func (t *Table) DueAt() int64 {
	if t.Len() == 0 {
		return 0
	}
	_, oldest, _ := t.messages.First()
	return t.expiresAt(oldest) + graceMillis
}

// Expire forgets a bounded number of the messages whose time is up.
func (t *Table) Expire(w *effect.Writer, now int64) {
	n := 0
	for _, m := range t.messages.All() {
		if n == expirySlice || now < t.expiresAt(m) {
			break
		}
		n++
	}
	w.Op(opExpire).Count(n)
	t.expire(n)
}

func (t *Table) expire(n int) {
	for range n {
		oldest, _, _ := t.messages.First()
		t.forget(oldest)
	}
}

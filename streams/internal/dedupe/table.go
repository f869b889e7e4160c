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
	recordBytes = 160
	expirySlice = 512
	graceMillis = 1000 // expiry is late by this much, so that it is logged in batches
)

type record struct {
	Key
	entry ids.ID
	at    int64
}

// Table is one stream's memory of messages. The zero value is empty, with the default limits.
type Table struct {
	Added      int64
	Forgotten  int64 // before their time, to stay within the budget
	Duplicates int64 // since the start of the process: a repeat logs nothing

	config    Config // zero until it is set
	owner     *ordered.Owner
	records   ordered.Map[record]      // by ticket, oldest first
	tickets   ordered.Map[ids.ID]      // by message
	producers ordered.Map[ordered.Set] // their tickets
	surplus   ordered.Set              // the oldest ticket of each producer that has a surplus

	quietUntil int64 // when the next warning may be given; not logged
}

// Used reports whether the table has ever been configured or added to.
func (t *Table) Used() bool { return t.Added > 0 || t.config != Config{} }

// Len returns how many messages are remembered.
func (t *Table) Len() int { return t.records.Len() }

// Producers returns how many producers they came from.
func (t *Table) Producers() int { return t.producers.Len() }

// Size returns the bytes of memory held.
func (t *Table) Size() int64 { return int64(t.Len()+t.Producers()) * recordBytes }

// Clone returns an independent table.
func (t *Table) Clone() Table {
	c := *t
	t.owner, c.owner = new(ordered.Owner), new(ordered.Owner)
	return c
}

func (t *Table) expiresAt(r record) int64 { return r.at + 1000*int64(t.Limits().Seconds) }

// Find returns the entry that a message was added as.
func (t *Table) Find(k Key, now int64) (ids.ID, bool) {
	ticket, found := t.tickets.Get(k.Message)
	if !found {
		return ids.ID{}, false
	}
	r, _ := t.records.Get(ticket)
	return r.entry, now < t.expiresAt(r)
}

// Remember notes that a message has been added as an entry. If that gives its producer more than
// Limits.Messages, the producer's oldest is forgotten. It needs only format 1.
func (t *Table) Remember(w *effect.Writer, k Key, entry ids.ID, now int64) {
	r := record{k, entry, now}
	r.write(w, opRemember)
	t.remember(r)
}

// remember reports whether it forgot a message, and which.
func (t *Table) remember(r record) (record, bool) {
	own := t.keep(r)
	if own.Len() <= t.Limits().Messages {
		return record{}, false
	}
	oldest, _, _ := own.First()
	return t.forget(oldest), true
}

// keep adds a record, and returns its producer's tickets.
func (t *Table) keep(r record) ordered.Set {
	slot, found := t.tickets.Slot(t.owner, r.Message)
	if found { // it has expired
		t.forget(*slot)
		slot, _ = t.tickets.Slot(t.owner, r.Message)
	}
	last, _, _ := t.records.Last()
	ticket, _ := last.Next()
	*slot = ticket
	t.records.Put(t.owner, ticket, r)
	own, _ := t.producers.Slot(t.owner, r.Producer)
	own.Put(t.owner, ticket, struct{}{})
	if own.Len() == t.Limits().Messages+1 {
		t.noteSurplus(*own)
	}
	t.Added++
	return *own
}

// noteSurplus lists a producer's oldest ticket, if the producer has a surplus.
func (t *Table) noteSurplus(own ordered.Set) {
	if own.Len() > t.Limits().Messages {
		oldest, _, _ := own.First()
		t.surplus.Put(t.owner, oldest, struct{}{})
	}
}

func (t *Table) forget(ticket ids.ID) record {
	r, _ := t.records.Delete(t.owner, ticket)
	t.tickets.Delete(t.owner, r.Message)
	own, _ := t.producers.Slot(t.owner, r.Producer)
	oldest, _, _ := own.First()
	t.surplus.Delete(t.owner, oldest)
	own.Delete(t.owner, ticket)
	t.noteSurplus(*own)
	if own.Len() == 0 {
		t.producers.Delete(t.owner, r.Producer)
	}
	return r
}

// DueAt returns when to call Expire, or 0.
func (t *Table) DueAt() int64 {
	if t.Len() == 0 {
		return 0
	}
	_, oldest, _ := t.records.First()
	return t.expiresAt(oldest) + graceMillis
}

// Expire forgets a bounded number of the messages whose time is up.
func (t *Table) Expire(w *effect.Writer, now int64) {
	n := 0
	for _, r := range t.records.All() {
		if n == expirySlice || now < t.expiresAt(r) {
			break
		}
		n++
	}
	w.Op(opExpire).Count(n)
	t.expire(n)
}

func (t *Table) expire(n int) {
	for range n {
		oldest, _, _ := t.records.First()
		t.forget(oldest)
	}
}

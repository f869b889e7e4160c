package groups

import (
	"iter"
	"unsafe"

	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// ConsumerID numbers a consumer within its group, from 1.
type ConsumerID uint32

// Nobody is the consumer of a message that is with none.
const Nobody ConsumerID = 0

// NeverActive is the ActiveAt of a consumer that has been given nothing.
const NeverActive = -1

func (c ConsumerID) key() ids.ID { return ids.ID{Seq: uint64(c)} }

// Consumer is a member of a group. Its times are on the steady clock.
type Consumer struct {
	Name     string
	SeenAt   int64 // when it last changed anything
	ActiveAt int64 // when it was last given a message
	polledAt int64 // not logged, so that an empty poll costs no sync
	pending  ordered.Set
}

// LastSeen returns when the consumer last asked for anything.
func (c Consumer) LastSeen() int64 {
	if c.polledAt != 0 {
		return c.polledAt
	}
	return c.SeenAt
}

// Owns returns how many messages the consumer has.
func (c Consumer) Owns() int { return c.pending.Len() }

// ConsumerNamed returns a consumer's number, or Nobody.
func (g *Group) ConsumerNamed(name []byte) ConsumerID {
	id, _ := g.names.Get(unsafe.String(unsafe.SliceData(name), len(name))) // Get does not keep the string, so it need not be copied.
	return id
}

// Consumer returns a consumer, which for Nobody has no name and owns nothing.
func (g *Group) Consumer(id ConsumerID) Consumer {
	c, _ := g.consumers.Get(id.key())
	return c
}

// ConsumerCount returns the number of consumers.
func (g *Group) ConsumerCount() int { return g.consumers.Len() }

// Consumers visits the consumers in the order of their names.
func (g *Group) Consumers() iter.Seq2[ConsumerID, Consumer] {
	return func(yield func(ConsumerID, Consumer) bool) {
		g.names.Scan(func(_ string, id ConsumerID) bool { return yield(id, g.Consumer(id)) })
	}
}

// OwnedFrom visits a consumer's messages, in order from an ID on.
func (g *Group) OwnedFrom(consumer ConsumerID, from ids.ID) iter.Seq2[ids.ID, Pending] {
	return func(yield func(ids.ID, Pending) bool) {
		for id := range g.Consumer(consumer).pending.From(from) {
			if p, _ := g.pending.Get(id); !yield(id, p) {
				return
			}
		}
	}
}

// Polled notes that a consumer asked for messages. It is lost at a restart.
func (g *Group) Polled(id ConsumerID, now int64) { g.editConsumer(id).polledAt = now }

// editConsumer returns a consumer that exists, for changing.
func (g *Group) editConsumer(id ConsumerID) *Consumer {
	c, _ := g.consumers.Slot(g.set.treeOwner, id.key())
	return c
}

func (g *Group) seen(id ConsumerID, now int64, active bool) {
	c := g.editConsumer(id)
	c.SeenAt = now
	c.polledAt = 0
	if active {
		c.ActiveAt = now
	}
}

// freeConsumerID returns a number that no consumer has.
func (g *Group) freeConsumerID() ConsumerID {
	last, _, _ := g.consumers.Last()
	id := ConsumerID(last.Seq) + 1
	for id == Nobody || g.consumers.Has(id.key()) { // only once the numbers have wrapped round
		id++
	}
	return id
}

func (g *Group) addConsumer(id ConsumerID, c Consumer) bool {
	if _, taken := g.names.Get(c.Name); taken || id == Nobody || g.consumers.Has(id.key()) {
		return false
	}
	g.names.Set(c.Name, id)
	g.consumers.Put(g.set.treeOwner, id.key(), c)
	g.grow(consumerBytes + len(c.Name))
	return true
}

func (g *Group) removeConsumer(id ConsumerID) {
	c, _ := g.consumers.Delete(g.set.treeOwner, id.key())
	g.names.Delete(c.Name)
	g.grow(-consumerBytes - len(c.Name))
}

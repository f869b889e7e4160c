package groups

import (
	"iter"

	"github.com/tidwall/btree"

	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
	"github.com/millrace-mq/millrace/streams/internal/policy"
)

// UnknownRead is the EntriesRead of a group that was created or moved without ENTRIESREAD, and has not read since.
const UnknownRead = -1

// Group is a consumer group. Its fields are for reading: an Editor changes them.
type Group struct {
	Name        string
	LastID      ids.ID // entries above it are new to the group
	EntriesRead int64  // how many entries the stream had ever been given, up to LastID
	Policy      policy.Policy
	Totals      Totals

	set   *Set
	index int   // in set.groups
	bytes int64 // of memory

	names     *btree.Map[string, ConsumerID]
	consumers ordered.Map[Consumer]

	// Every message in pending is also in exactly one queue, by its State: byDelivery if it is InFlight or Released,
	// retries if it is Waiting, and awaitingDeadLetter otherwise. One that is InFlight is also in its consumer's set, and is
	// counted in inFlight. Only place and withdraw add or remove a message, and they change all of these together.
	// A message that was missing from its queue would never time out or be retried, and one that was left in a queue
	// would be delivered again after it had been acknowledged.
	pending            ordered.Map[Pending]
	byDelivery         ordered.Map[ids.ID] // by Pending.queueKey
	retries            ordered.Map[ids.ID] // by Pending.queueKey
	awaitingDeadLetter ordered.Map[string] // to the reason
	inFlight           int
	lastSerial         uint64 // see Pending.serial

	unclaimable unclaimable

	floors       []deadlineFloor
	floorsLogged bool // Format 1 has no effect for them, so there they last only until a restart.

	owners        ordered.Map[Ownership] // of the tracked messages that have had a delivery end without an acknowledgement
	newPassedOver bool                   // whether the last read that delivered anything delivered no new message

	copies ordered.Map[*entries.Entry] // of redriven messages, which are pending or held
	order  order
	window rateWindow
	timer  timer
}

// Totals count what has happened to a group's messages since it was made.
type Totals struct {
	Delivered    int64 // every delivery, repeats included
	Redelivered  int64
	Acknowledged int64
	DeadLettered int64
	Trimmed      int64 // deleted from the stream before the group had finished with them
}

func (t *Totals) fields() []*int64 {
	return []*int64{&t.Delivered, &t.Redelivered, &t.Acknowledged, &t.DeadLettered, &t.Trimmed}
}

// Counts say where a group's unfinished messages are.
type Counts struct {
	Pending            int // all but the held
	InFlight           int
	Waiting            int
	AwaitingDeadLetter int
	Held               int
}

// Counts returns them in constant time.
func (g *Group) Counts() Counts {
	return Counts{
		Pending: g.pending.Len(), InFlight: g.inFlight, Waiting: g.retries.Len(),
		AwaitingDeadLetter: g.awaitingDeadLetter.Len(), Held: g.order.held.Len(),
	}
}

// Tracks reports whether the message is pending or held.
func (g *Group) Tracks(id ids.ID) bool { return g.pending.Has(id) || g.Holds(id) }

// Tracked visits the pending and held messages in order. A held one is shown as Waiting.
func (g *Group) Tracked() iter.Seq2[ids.ID, Pending] { return g.trackedFrom(ids.ID{}) }

func (g *Group) trackedFrom(from ids.ID) iter.Seq2[ids.ID, Pending] {
	return func(yield func(ids.ID, Pending) bool) {
		for more := true; more; {
			id, p, found := g.pending.Ceiling(from)
			if held, _, isHeld := g.order.held.Ceiling(from); isHeld && (!found || held.Less(id)) {
				id, p, found = held, Pending{State: Waiting}, true
			}
			if !found || !yield(id, p) {
				return
			}
			from, more = id.Next()
		}
	}
}

// TrackedBetween returns the pending and held messages from low to high inclusive, but not redriven ones.
func (g *Group) TrackedBetween(low, high ids.ID) (list []ids.ID) {
	for id := range g.trackedFrom(low) {
		if high.Less(id) {
			break
		}
		if g.Copy(id) == nil {
			list = append(list, id)
		}
	}
	return list
}

// Copy returns the group's own copy of a redriven message, or nil.
func (g *Group) Copy(id ids.ID) *entries.Entry {
	e, _ := g.copies.Get(id)
	return e
}

func (g *Group) keepCopy(e entries.Entry) {
	g.dropCopy(e.ID)
	g.copies.Put(g.set.treeOwner, e.ID, &e)
	g.grow(copyBytes + int(e.Payload()))
}

func (g *Group) dropCopy(id ids.ID) {
	e, found := g.copies.Delete(g.set.treeOwner, id)
	if found {
		g.grow(-copyBytes - int(e.Payload()))
	}
}

// grow accounts for memory. A negative number releases it.
func (g *Group) grow(bytes int) {
	g.bytes += int64(bytes)
	g.set.bytes += int64(bytes)
}

// Redriven returns how many of its messages the group has its own copy of.
func (g *Group) Redriven() int { return g.copies.Len() }

package groups

import (
	"iter"
	"math"

	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// State says where a pending message is. The numbers are stored on disk.
type State uint8

// The states of a pending message.
const (
	InFlight           State = iota // with a consumer
	Released                        // given back, for whoever claims it
	Waiting                         // to be delivered by the broker, once At has come
	AwaitingDeadLetter              // due in the dead-letter stream, which could not take it
)

// Outcome says why a group has finished with a message. The numbers are stored on disk.
type Outcome uint8

// The outcomes.
const (
	Acknowledged Outcome = iota
	DeadLettered
	Trimmed   // Its entry was deleted or trimmed.
	Abandoned // forgotten when its consumer was deleted
)

// Pending is a message that the group has taken up and not finished with.
type Pending struct {
	At         int64 // on the steady clock: of the last delivery if InFlight, of the next if Waiting, else 0
	Deliveries int64
	serial     uint64 // rises with each change of state, so that equal times keep their order
	Consumer   ConsumerID
	State      State
	returns    uint16 // how often it has come back for a retry: see starvation.go
}

// queueKey returns the message's key in its queue: by time, and then first come, first served.
func (p Pending) queueKey() ids.ID { return ids.ID{Ms: uint64(p.At), Seq: p.serial} }

// DeliveredAt returns the time of the last delivery, or 0 if the message is with nobody.
func (p Pending) DeliveredAt() int64 {
	if p.State != InFlight {
		return 0
	}
	return p.At
}

// Idle returns the milliseconds since the last delivery, or -1 if the message is with nobody.
func (p Pending) Idle(now int64) int64 {
	if p.State != InFlight {
		return -1
	}
	return max(now-p.At, 0)
}

// IdleFor reports whether the message is with nobody, or has been idle that long.
func (p Pending) IdleFor(ms, now int64) bool { return p.State != InFlight || p.Idle(now) >= ms }

// NextDelivery returns what Deliveries will be after one more.
func (p Pending) NextDelivery() int64 { return min(p.Deliveries, math.MaxInt64-1) + 1 }

// Pending returns the pending messages, for reading until the group next changes.
func (g *Group) Pending() ordered.Map[Pending] { return g.pending }

// FirstIdle returns the first Released message, or else the one InFlight that has been idle longest.
func (g *Group) FirstIdle() (ids.ID, Pending, bool) {
	_, id, found := g.byDelivery.First()
	p, _ := g.pending.Get(id)
	return id, p, found
}

// Retries visits the Waiting messages, soonest first.
func (g *Group) Retries() iter.Seq2[ids.ID, Pending] { return g.inQueueOrder(g.retries, ids.ID{}) }

func (g *Group) inQueueOrder(queue ordered.Map[ids.ID], from ids.ID) iter.Seq2[ids.ID, Pending] {
	return func(yield func(ids.ID, Pending) bool) {
		for _, id := range queue.From(from) {
			if p, _ := g.pending.Get(id); !yield(id, p) {
				return
			}
		}
	}
}

// enqueue puts a message behind the others of its state and time, and returns what it was before.
func (g *Group) enqueue(id ids.ID, p Pending, reason string) Pending {
	g.lastSerial++
	p.serial = g.lastSerial
	return g.place(id, p, reason)
}

// place makes a message pending as p says, in every index, and returns what it was before.
func (g *Group) place(id ids.ID, p Pending, reason string) (before Pending) {
	o := g.set.treeOwner
	slot, found := g.pending.Slot(o, id)
	before = *slot
	*slot = p
	slot.returns = before.returns
	if found {
		if p.State == Waiting {
			slot.returns = before.nextReturns()
		}
		g.unindex(id, before)
	} else {
		g.unhold(id)
	}
	g.grow(pendingBytes)
	switch p.State {
	case InFlight:
		g.editConsumer(p.Consumer).pending.Put(o, id, struct{}{})
		g.inFlight++
		fallthrough
	case Released:
		g.byDelivery.Put(o, p.queueKey(), id)
		if g.unclaimable != (unclaimable{}) {
			g.reconsider(p)
		}
	case Waiting:
		g.retries.Put(o, p.queueKey(), id)
		g.ensureWake(p.At)
	case AwaitingDeadLetter:
		g.awaitingDeadLetter.Put(o, id, reason)
		g.grow(len(reason))
	}
	return before
}

// unindex takes a message out of all that place put it in, except pending itself.
func (g *Group) unindex(id ids.ID, p Pending) {
	o := g.set.treeOwner
	g.grow(-pendingBytes)
	switch p.State {
	case InFlight:
		g.editConsumer(p.Consumer).pending.Delete(o, id)
		g.inFlight--
		fallthrough
	case Released:
		g.byDelivery.Delete(o, p.queueKey())
	case Waiting:
		g.retries.Delete(o, p.queueKey())
	case AwaitingDeadLetter:
		reason, _ := g.awaitingDeadLetter.Delete(o, id)
		g.grow(-len(reason))
	}
}

// withdraw takes a message out of every queue, and reports whether it was in one.
func (g *Group) withdraw(id ids.ID) bool {
	p, found := g.pending.Delete(g.set.treeOwner, id)
	if !found {
		return g.unhold(id)
	}
	g.unindex(id, p)
	g.leaveLane(id)
	return true
}

// finish forgets a message, and reports whether the group tracked it.
func (g *Group) finish(id ids.ID, outcome Outcome) bool {
	wasTracked := g.withdraw(id)
	if !wasTracked {
		return false
	}
	g.dropCopy(id)
	g.forgetOwner(id)
	g.set.TrimCache.Add(id)
	switch outcome {
	case Acknowledged:
		g.Totals.Acknowledged++
	case DeadLettered:
		g.Totals.DeadLettered++
	case Trimmed:
		g.Totals.Trimmed++
	}
	return true
}

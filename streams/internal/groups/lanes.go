package groups

import (
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// Lane names the messages that have one value in the ORDERBY field, and so are delivered one at a
// time. It is the digest of that value. The zero Lane is that of messages that are not ordered.
type Lane = ids.ID

// order keeps the messages of one lane from being pending together. A message that must wait for an
// earlier one is held: the group's LastID has passed it, but it is not pending.
//
// A lane is in lanes exactly while it has a pending message, and a message is held only in such a lane. When a
// lane's last pending message goes, leaveLane makes its first held one pending in the same step. Nothing searches for
// held messages, so one whose lane had no pending message would never be delivered.
type order struct {
	lanes  ordered.Map[lane] // only those with a pending message
	laneOf ordered.Map[Lane] // of pending messages
	held   ordered.Map[Lane]

	// After ORDERBY is set, the messages that were already pending are given lanes, a slice at a time.
	assigning  bool
	assignFrom ids.ID
}

type lane struct {
	pending int // above 1 only for messages from before ORDERBY was set
	held    ordered.Set
}

// LaneFor returns the lane that the policy puts an entry in.
func (g *Group) LaneFor(e *entries.Entry) Lane {
	if g.Policy.OrderBy != "" {
		if value, found := e.Value(g.Policy.OrderBy); found {
			return ids.Digest(value)
		}
	}
	return Lane{}
}

// Busy reports whether a message of the lane is pending.
func (g *Group) Busy(l Lane) bool { return g.order.lanes.Has(l) }

// Holds reports whether the message is waiting for an earlier one of its lane.
func (g *Group) Holds(id ids.ID) bool { return g.order.held.Has(id) }

// Held returns the held messages, for reading until the group next changes.
func (g *Group) Held() ordered.Map[Lane] { return g.order.held }

// AssigningLanes returns the ID from which pending messages have yet to be given their lanes, if any have.
func (g *Group) AssigningLanes() (from ids.ID, assigning bool) {
	return g.order.assignFrom, g.order.assigning
}

// LanesAreChanging reports whether ORDERBY has just been set or turned off, and the timer has yet to bring
// all the group's messages into line. Until then the lanes do not say which new message or retry may go out.
func (g *Group) LanesAreChanging() bool {
	releasing := g.Policy.OrderBy == "" && g.order.held.Len() > 0
	return g.order.assigning || releasing
}

// queueInLane makes a message wait for delivery, behind any others of its lane.
func (g *Group) queueInLane(id ids.ID, l Lane) {
	g.withdraw(id)
	if !g.Busy(l) {
		g.enqueue(id, Pending{State: Waiting}, "")
		g.joinLane(id, l)
		return
	}
	o := g.set.treeOwner
	slot, _ := g.order.lanes.Slot(o, l)
	slot.held.Put(o, id, struct{}{})
	g.order.held.Put(o, id, l)
	g.grow(laneBytes)
}

func (g *Group) unhold(id ids.ID) bool {
	o := g.set.treeOwner
	l, found := g.order.held.Delete(o, id)
	if found {
		slot, _ := g.order.lanes.Slot(o, l)
		slot.held.Delete(o, id)
		g.grow(-laneBytes)
	}
	return found
}

// joinLane moves a pending message to a lane.
func (g *Group) joinLane(id ids.ID, l Lane) {
	o := g.set.treeOwner
	if current, _ := g.order.laneOf.Get(id); current == l {
		return
	}
	g.leaveLane(id)
	if l.IsZero() {
		return
	}
	g.order.laneOf.Put(o, id, l)
	slot, _ := g.order.lanes.Slot(o, l)
	slot.pending++
	g.grow(laneBytes)
}

// leaveLane takes a pending message out of its lane. If that frees the lane, its first held message becomes due for delivery.
func (g *Group) leaveLane(id ids.ID) {
	o := g.set.treeOwner
	l, found := g.order.laneOf.Delete(o, id)
	if !found {
		return
	}
	g.grow(-laneBytes)
	slot, _ := g.order.lanes.Slot(o, l)
	slot.pending--
	if slot.pending > 0 {
		return
	}
	if next, _, found := slot.held.First(); found {
		g.enqueue(next, Pending{State: Waiting}, "")
		g.joinLane(next, l)
	} else {
		g.order.lanes.Delete(o, l)
	}
}

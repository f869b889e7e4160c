package groups

import (
	"iter"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// unclaimable remembers how much of byDelivery a claim has passed over, so that the next goes on from there.
// It is only a cache, and is not logged. Its two bounds follow the rule for a takeover in package delivery.
type unclaimable struct {
	exhausted ids.ID // before this queue key, every message is on its last attempt
	roomless  ids.ID // before this one, every message is on its last attempt or Released
}

// end returns the bound that applies. A Released message can be claimed only if MAXPENDING has room.
func (u *unclaimable) end(hasRoom bool) *ids.ID {
	if hasRoom {
		return &u.exhausted
	}
	return &u.roomless
}

// Idlest visits the Released messages and then those InFlight, longest idle first. It leaves out
// some that cannot be claimed, which depends on whether MAXPENDING has room.
func (g *Group) Idlest(hasRoom bool) iter.Seq2[ids.ID, Pending] {
	return g.inQueueOrder(g.byDelivery, *g.unclaimable.end(hasRoom))
}

// PassOver notes that nothing that Idlest has visited, up to this message, can be claimed.
func (g *Group) PassOver(p Pending, hasRoom bool) {
	*g.unclaimable.end(hasRoom), _ = p.queueKey().Next()
}

// reconsider moves the bounds back to a claimable message that has just entered byDelivery before them, as by XCLAIM IDLE.
func (g *Group) reconsider(p Pending) {
	if g.Policy.Exhausted(p.Deliveries) {
		return
	}
	u, key := &g.unclaimable, p.queueKey()
	if key.Less(u.exhausted) {
		u.exhausted = key
	}
	if key.Less(u.roomless) && p.State == InFlight {
		u.roomless = key
	}
}

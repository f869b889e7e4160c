package groups

import (
	"iter"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// unclaimable remembers how much of byDelivery a claim has passed over, so that the next goes on from there.
// It is only a cache, and is not logged.
type unclaimable struct {
	exhausted ids.ID // before this turn, every message is on its last attempt
	roomless  ids.ID // before this one, every message is that or Released
}

func (u *unclaimable) end(hasRoom bool) *ids.ID {
	if hasRoom {
		return &u.exhausted
	}
	return &u.roomless
}

// Idlest visits the Released messages and then those InFlight, longest idle first. It leaves out
// some that cannot be claimed, which depends on whether MAXPENDING has room.
func (g *Group) Idlest(hasRoom bool) iter.Seq2[ids.ID, Pending] {
	return g.inTurn(g.byDelivery, *g.unclaimable.end(hasRoom))
}

// PassOver notes that nothing that Idlest has visited, up to this message, can be claimed.
func (g *Group) PassOver(p Pending, hasRoom bool) { *g.unclaimable.end(hasRoom), _ = p.turn().Next() }

// reconsider follows a message's entry into byDelivery, which may be anywhere.
func (g *Group) reconsider(p Pending) {
	if g.Policy.Exhausted(p.Deliveries) {
		return
	}
	u, turn := &g.unclaimable, p.turn()
	if turn.Less(u.exhausted) {
		u.exhausted = turn
	}
	if turn.Less(u.roomless) && p.State == InFlight {
		u.roomless = turn
	}
}

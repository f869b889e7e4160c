package groups

import "math"

// This file keeps a message that fails again and again from starving the others.
//
// A retry goes ahead of new messages. That is harmless while MAXDELIVER bounds its attempts. But a message can also come
// back without using any up, as by XNACK SILENT, and would then take every delivery that COUNT, MAXPENDING or RATE allows.
// So such a message queues behind the other retries that are due, and takes turns with new ones. What decides this is
// not saved in a snapshot: a message that goes on coming back is soon recognised again.

// freeReturns is how often a message may come back before it has to take turns.
const freeReturns = 1

// KeepsReturning reports whether a message that is Waiting has to take turns with new ones.
func (g *Group) KeepsReturning(p Pending) bool {
	bounded := g.Policy.MaxDeliver > 0 && p.Deliveries >= int64(p.returns)
	return p.returns > freeReturns && !bounded
}

// WouldKeepReturning is KeepsReturning for a message that is about to come back with that count of deliveries.
func (g *Group) WouldKeepReturning(p Pending, deliveries int64) bool {
	return g.KeepsReturning(Pending{Deliveries: deliveries, returns: p.nextReturns()})
}

func (p Pending) nextReturns() uint16 { return min(p.returns, math.MaxUint16-1) + 1 }

// NewComeFirst reports whether the next read should give new messages before retries.
func (g *Group) NewComeFirst() bool {
	if !g.newPassedOver {
		return false
	}
	_, id, _ := g.retries.First()
	p, _ := g.pending.Get(id)
	return g.KeepsReturning(p)
}

// YieldTurn reports whether a read that has nothing new to give from this group should try its other streams first.
// It also notes that the group has yielded, so that the read after that starts with this group again.
func (g *Group) YieldTurn() bool {
	yields := g.NewComeFirst()
	if yields {
		g.newPassedOver = false
	}
	return yields
}

// Served notes that a read has given messages, and whether any of them was new.
func (g *Group) Served(anyNew bool) { g.newPassedOver = !anyNew }

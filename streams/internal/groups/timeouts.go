package groups

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// This file implements the policy option SPARE.
// When a message crashes its consumer, all of that consumer's messages time out, and nothing says which
// was the cause. So the group counts each message's timeouts. A consumer that is given a message with timeouts runs it
// alone, and says so. Only a timeout after that is known to be the message's own fault. The count and the flag are kept in
// the message's Ownership.

// Timeouts returns how many of a message's deliveries have timed out since a consumer last reported on it.
func (g *Group) Timeouts(id ids.ID) int64 {
	o, _ := g.owners.Get(id)
	return o.timeouts
}

// SparedDeliveries returns how many of a message's deliveries no longer count, once a consumer has run it without crashing.
func (g *Group) SparedDeliveries(id ids.ID) int64 { return min(g.Timeouts(id), g.Policy.Spare) }

// TimeOut counts a missed deadline, and must be called before that delivery
// ends. It reports whether SPARE keeps the message from being dead-lettered.
func (e Editor) TimeOut(id ids.ID, p Pending) (spared bool) {
	if e.format < format.V2 {
		return false
	}
	o := e.g.Ownership(id, p)
	wasAlone := o.alone
	o.timeouts = min(o.timeouts+1, maxCounter)
	o.alone = false
	e.setOwnership(id, o)
	return !wasAlone && o.timeouts <= e.g.Policy.Spare
}

// SetAlone records whether a message that is in flight is all that its consumer is running. It means nothing without SPARE.
func (e Editor) SetAlone(id ids.ID, alone bool) {
	if old, _ := e.g.owners.Get(id); old.alone == alone || e.g.Policy.Spare == 0 {
		return
	}
	p, _ := e.g.pending.Get(id)
	o := e.g.Ownership(id, p)
	o.alone = alone
	e.setOwnership(id, o)
}

// ForgetTimeouts notes that a consumer has run a message and reported on it, so the message did not crash it.
func (e Editor) ForgetTimeouts(id ids.ID) {
	if o, recorded := e.g.owners.Get(id); recorded {
		o.timeouts = 0
		e.setOwnership(id, o)
	}
}

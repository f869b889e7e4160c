package groups

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// A consumer that dies takes all its messages with it, of every stream, and nothing says which of them killed it. So the
// group counts each message's timeouts, by which the next consumer knows to run it alone, and that consumer says when
// it does so, since only then is the message to blame. Both are kept in the message's Ownership.

// Timeouts returns how many of a message's deliveries have timed out since a consumer last reported on it.
func (g *Group) Timeouts(id ids.ID) int64 {
	o, _ := g.owners.Get(id)
	return o.timeouts
}

// Forgiven returns how many of a message's deliveries no longer count, now that a consumer has run it and lived.
func (g *Group) Forgiven(id ids.ID) int64 { return min(g.Timeouts(id), g.Policy.Spare) }

// TimeOut precedes the end of a delivery whose deadline has passed. It reports whether the policy's SPARE keeps the message from the dead letters.
func (e Editor) TimeOut(id ids.ID, p Pending) (spared bool) {
	if e.format < format.V2 {
		return false
	}
	o := e.g.Ownership(id, p)
	wasAlone := o.alone
	o.timeouts, o.alone = min(o.timeouts+1, maxCounter), false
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

// ForgetTimeouts notes that a consumer has run a message and lived to report on it.
func (e Editor) ForgetTimeouts(id ids.ID) {
	if o, recorded := e.g.owners.Get(id); recorded {
		o.timeouts = 0
		e.setOwnership(id, o)
	}
}

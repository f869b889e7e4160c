package groups

import (
	"github.com/millrace-mq/millrace/internal/format"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// A consumer that dies takes all its messages with it, and nothing says which of them killed it. So the group counts
// each message's timeouts, by which the next consumer knows to run it alone, and notes whether a message was the
// only one that its consumer had, since only then is it to blame. Both are kept in the message's Ownership.

// Timeouts returns how many of a message's deliveries have timed out since a consumer last reported on it.
func (g *Group) Timeouts(id ids.ID) int64 {
	o, _ := g.owners.Get(id)
	return o.timeouts
}

// TimeOut precedes the end of a delivery whose deadline has passed. It reports whether the policy's SPARE keeps the message from the dead letters.
func (e Editor) TimeOut(id ids.ID, p Pending) (spared bool) {
	if e.format < format.V2 {
		return false
	}
	o, held := e.g.Ownership(id, p), e.g.Consumer(p.Consumer).Owns()
	accompanied := o.accompanied || held > 1
	o.timeouts, o.accompanied = min(o.timeouts+1, maxCounter), false
	e.setOwnership(id, o)
	if held == 2 { // The other will be alone when its own deadline passes.
		e.accompanyOther(id, p.Consumer)
	}
	return accompanied && o.timeouts <= e.g.Policy.Spare
}

func (e Editor) accompanyOther(id ids.ID, consumer ConsumerID) {
	for other, p := range e.g.OwnedFrom(consumer, ids.ID{}) {
		if other != id {
			o := e.g.Ownership(other, p)
			o.accompanied = true
			e.setOwnership(other, o)
			return
		}
	}
}

// ForgetTimeouts notes that a consumer has run a message and lived to report on it.
func (e Editor) ForgetTimeouts(id ids.ID) {
	if o, recorded := e.g.owners.Get(id); recorded {
		o.timeouts = 0
		e.setOwnership(id, o)
	}
}

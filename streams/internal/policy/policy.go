// Package policy defines the options of XGROUP POLICY: how each is given, shown and stored.
//
// All of that derives from the table in options.go. The options take effect elsewhere: package delivery
// applies them when a consumer asks for messages, and package stream when a deadline passes.
// Package groups keeps the state that they need, and says when the next deadline is.
package policy

import "math/rand/v2"

// Policy is the options of one consumer group. Times are milliseconds. Every option is off
// by default, which is its zero value, so the zero Policy is that of a group as Redis has it.
type Policy struct {
	// AckWait is how long a consumer has to acknowledge a message. After that the delivery
	// has failed, and the broker delivers the message again. Without it no delivery fails.
	AckWait int64
	// MaxDeliver is the number of deliveries after which a message that fails goes to DeadLetter.
	MaxDeliver int64
	// DeadLetter is the key of the stream that takes the messages that have failed for good.
	DeadLetter string
	// The wait before a retry doubles with each failure, from BackoffFirst up to BackoffMax.
	BackoffFirst, BackoffMax int64
	// MaxPending is how many messages may be in flight at once.
	MaxPending int64
	// OrderBy names a field. Messages that have the same value in it are delivered one at a time, in order.
	OrderBy string
	// There are at most RateCount deliveries in any period of RatePer.
	RateCount, RatePer int64
	// Paused stops deliveries.
	Paused bool
	// Spare is how many of a message's timeouts do not dead-letter it, unless its consumer was running it alone.
	Spare int64
}

// Exhausted reports whether a message that has been delivered that often is on its last attempt, or past it.
func (p *Policy) Exhausted(deliveries int64) bool {
	return p.AckWait > 0 && p.MaxDeliver > 0 && deliveries >= p.MaxDeliver
}

// Backoff returns how long to wait after the failure of the nth delivery, with up to 20% of jitter.
func (p *Policy) Backoff(n int64, random *rand.Rand) int64 {
	wait := p.BackoffFirst
	for ; n > 1 && 0 < wait && wait < p.BackoffMax; n-- {
		wait *= 2
	}
	wait = min(wait, p.BackoffMax)
	return wait + random.Int64N(wait/5+1)
}

// Size returns the bytes of memory that the policy holds outside the struct.
func (p *Policy) Size() (bytes int) {
	for _, o := range options {
		for _, arg := range o.args {
			bytes += arg.field(p).size()
		}
	}
	return bytes
}

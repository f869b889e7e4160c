package delivery

import (
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/policy"
)

// route is a way in which a message reaches a consumer. Each is bound by different parts of the policy:
//
//	                PAUSED and RATE   MAXPENDING                On the last attempt   Counts towards RATE
//	queued          refuse it         refuses it                allowed               yes
//	takeover        refuse it         unless already in flight  refused               yes
//	forcedTakeover  -                 -                         allowed               yes
//	extension       -                 -                         allowed               no
//	lateExtension   is always refused under ACKWAIT, and is otherwise a takeover
//	reread          -                 -                         refused               no
type route uint8

const (
	queued         route = iota // a new message or a retry, through ">"
	takeover                    // a claim of a message that is in flight or released
	forcedTakeover              // XCLAIM with FORCE
	extension                   // a claim with JUSTID of the consumer's own message, which restarts its deadline
	lateExtension               // the usual command for an extension, for a message that the consumer does not have
	reread                      // XREADGROUP with an ID, of the consumer's own message
)

// enforcer applies a group's policy to the deliveries of one command. It is the only code that does: whatever
// hands out a message asks allows, reports it with charge, and ends with logChanges.
//
// It reads the group's limits once and then counts down by itself, because a read changes the group only when it logs.
type enforcer struct {
	policy *policy.Policy
	noAck  bool // Queued messages are acknowledged as they are delivered, so they are never in flight.

	deliveriesLeft int // by PAUSED and RATE
	inFlightRoom   int // by MAXPENDING
	charged        int // the deliveries that count towards RATE
}

func newEnforcer(g *groups.Group, now int64, noAck bool) enforcer {
	return enforcer{policy: &g.Policy, noAck: noAck, deliveriesLeft: g.DeliveriesAllowed(now), inFlightRoom: g.InFlightRoom()}
}

// allows reports whether a message, which is now as p describes it, may be delivered by that route.
func (e *enforcer) allows(via route, p groups.Pending) bool {
	switch via {
	case queued:
		return e.allowsQueued()
	case takeover:
		return e.allowsTakeover(p)
	case lateExtension: // A consumer that has missed its deadline must not take the message back from the next one.
		return e.policy.AckWait == 0 && e.allowsTakeover(p)
	case reread: // The last attempt's deadline stands, or a message that crashes its consumer would never be dead-lettered.
		return !e.policy.Exhausted(p.Deliveries)
	default: // an extension or a forced takeover
		return true
	}
}

// allowsQueued is allows for the queued route, where the answer is the same for every message.
func (e *enforcer) allowsQueued() bool { return e.hasDeliveriesLeft() && e.hasInFlightRoom() }

// allowsTakeover leaves a message on its last attempt for the dead-letter stream.
func (e *enforcer) allowsTakeover(p groups.Pending) bool {
	fits := p.State == groups.InFlight || e.hasInFlightRoom()
	return e.hasDeliveriesLeft() && fits && !e.policy.Exhausted(p.Deliveries)
}

func (e *enforcer) hasDeliveriesLeft() bool { return e.deliveriesLeft > 0 }

func (e *enforcer) hasInFlightRoom() bool { return e.inFlightRoom > 0 }

// charge counts a delivery against the limits. p is the message as it was before.
func (e *enforcer) charge(via route, p groups.Pending) {
	if via == extension || via == reread {
		return
	}
	e.deliveriesLeft--
	e.charged++
	entersFlight := p.State != groups.InFlight
	if via == queued {
		entersFlight = !e.noAck
	}
	if entersFlight {
		e.inFlightRoom--
	}
}

// logChanges logs the deliveries that count towards RATE. MAXPENDING needs nothing logged, as the group counts what is in flight.
func (e *enforcer) logChanges(edit groups.Editor, now int64) { edit.CountDeliveries(now, e.charged) }

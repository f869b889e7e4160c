package stream

import (
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// ByBackoff, as a Failure's Delay, leaves the wait to the policy.
const ByBackoff = -1

// Failure is a delivery that has ended without an acknowledgement.
type Failure struct {
	Deliveries int64 // the attempts used, this one included
	Final      bool  // whether to dead-letter the message
	Delay      int64 // milliseconds
	Reason     string
}

// Fail takes a message from its consumer, for a retry or the dead-letter stream. It returns the bytes that it moved.
func (h Handle) Fail(g *groups.Group, id ids.ID, f Failure) (moved int64) {
	if f.Final {
		moved, err := h.deadLetter(g, id, f.Deliveries, f.Reason)
		if err != nil {
			h.Edit(g).AwaitDeadLetter(id, f.Deliveries, f.Reason)
		}
		return moved
	}
	if f.Delay == ByBackoff {
		f.Delay = g.Policy.Backoff(f.Deliveries, h.Call.Rand)
	}
	// A retry at time 0 goes ahead of all others. A message that keeps coming back gets a real time, and so queues behind them.
	var at int64
	if p, _ := g.Pending().Get(id); f.Delay > 0 || g.WouldKeepReturning(p, f.Deliveries) {
		at = h.Call.Steady + f.Delay
	}
	h.Edit(g).Retry(id, at, f.Deliveries)
	return 0
}

// failOverdue fails a slice of the messages whose ACKWAIT has run out.
func (h Handle) failOverdue(g *groups.Group) {
	var failed, moved int64
	for d := range g.Deadlines() {
		if failed == sliceMessages || moved >= sliceBytes {
			return
		}
		if deadline := h.Call.Host.Deadline(d.Since, d.Wait); deadline > h.Call.Steady {
			g.Defer(d, deadline)
			continue
		}
		p, _ := g.Pending().Get(d.ID)
		f := Failure{Deliveries: p.Deliveries, Final: g.Policy.Exhausted(p.Deliveries), Delay: ByBackoff, Reason: "timeout"}
		if p.State == groups.Released {
			f.Reason = "released"
		} else {
			spared := h.Edit(g).TimeOut(d.ID, p)
			f.Final = f.Final && !spared
		}
		moved += h.Fail(g, d.ID, f)
		failed++
	}
}

// retryDeadLettering moves a slice of the messages that the dead-letter stream could not take before.
func (h Handle) retryDeadLettering(g *groups.Group) {
	var moved int64
	for n := 0; g.Policy.DeadLetter != "" && n < sliceMessages && moved < sliceBytes; n++ {
		id, reason, found := g.NextToDeadLetter()
		if !found {
			return
		}
		p, _ := g.Pending().Get(id)
		bytes, err := h.deadLetter(g, id, p.Deliveries, reason)
		if err != nil {
			return
		}
		moved += bytes
	}
}

package worker

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// Address is where the broker keeps a message that has been delivered.
type Address struct{ Key, Entry string }

// Message is a job as fetched.
type Message struct {
	Address
	Fields  link.Fields
	Attempt int
	// Timeouts is how many workers have gone silent while they had it, since one last reported on it.
	Timeouts int
}

// Verdict is what is to become of a message.
type Verdict string

// The verdicts. Except for Done, they are the modes of XNACK.
const (
	Done   Verdict = "DONE"
	Failed Verdict = "FAIL"
	Fatal  Verdict = "FATAL"
	Return Verdict = "SILENT" // uses no attempt
)

// Outcome is the result of handling a message.
type Outcome struct {
	Verdict Verdict
	Delay   time.Duration // of Return
	// Reason says why it is not Done. A Return has one only if the handler has run, and so has not killed this worker.
	Reason string
}

// Ran reports whether the handler was run on the job.
func (o Outcome) Ran() bool { return o.Verdict != Return || o.Reason != "" }

// Handler handles a message, and does not panic.
type Handler func(context.Context, *Delivery) Outcome

// Delivery is a message that this worker has fetched and not yet settled.
type Delivery struct {
	Message
	Outcome // once finished
	// TooLate, once it is settled, means that the broker had taken the message back before it heard the outcome.
	TooLate bool

	ctx        context.Context // the handler's
	cancel     context.CancelCauseFunc
	tracker    *tracker
	plan       plan
	aloneUntil atomic.Int64 // in Unix nanoseconds

	// The tracker's lock guards these.
	ackWait        time.Duration // how long the broker waits to hear of it
	deadline       time.Time
	watcher        func(time.Time)
	finished, lost bool
}

// NewDelivery returns a message that the broker leaves with this worker for ackWait.
// The deadline counts from when the message was asked for, so it is never later than the broker's.
func NewDelivery(m Message, asked time.Time, ackWait time.Duration) *Delivery {
	return &Delivery{Message: m, ackWait: ackWait, deadline: asked.Add(ackWait)}
}

// overdue reports whether its deadline should have been extended by now. It takes no lock, so it is for one that is not tracked yet.
func (d *Delivery) overdue() bool {
	return time.Until(d.deadline) < d.ackWait-d.ackWait/renewalsPerAckWait
}

// Alone reports whether it is the only job that is running, so that it would be to blame for the worker's death.
func (d *Delivery) Alone() bool { return time.Now().UnixNano() < d.aloneUntil.Load() }

// WatchDeadline calls watch with the message's deadline, now and whenever it moves. watch must not block.
func (d *Delivery) WatchDeadline(watch func(time.Time)) {
	d.tracker.mu.Lock()
	defer d.tracker.mu.Unlock()
	d.watcher = watch
	watch(d.deadline)
}

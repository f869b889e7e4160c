// Package worker runs handlers on the messages of a source, extends their deadlines, and reports their outcomes.
// The Go library and `millrace consume` both use it.
//
// Run's goroutine fetches (worker.go), a pool runs the handlers (pool.go), and one more goroutine settles outcomes
// and extends deadlines (report.go). They share a tracker (tracker.go).
//
// A message's ack wait is how long the broker leaves it with a worker that is silent: a group's ACKWAIT, or a list's lease.
package worker

import (
	"context"
	"errors"
	"time"
)

// The causes with which a handler's context is cancelled.
var (
	ErrLost    = errors.New("queue: the job was lost to another worker")
	ErrStopped = errors.New("queue: the worker is stopping")
)

// Config is a worker's settings.
type Config struct {
	// Concurrency is how many handlers may run at once. It must be at least 1.
	Concurrency int
	// StopTimeout is how long handlers may go on once the worker is to stop. Closing Abort ends that time early.
	StopTimeout time.Duration
	Abort       <-chan struct{}
	// CancelGrace is how long handlers then have to return, before their jobs are given back without them.
	CancelGrace time.Duration
	// MaxOutage is the longest outage that it waits out before it stops. 0 is any.
	MaxOutage time.Duration
	// SettleTimeout is how long it keeps its last outcomes for a broker that is away when it stops.
	SettleTimeout time.Duration
	// Quarantine must be set. Workers that would die together share one.
	Quarantine *Quarantine

	// OnUnavailable must be set, and is called with the first failure of each outage.
	OnUnavailable func(error)
	// OnSettled, if set, is called with each delivery once the worker is done with it, one at a time.
	OnSettled func(*Delivery)
}

// Source is a consumer group or a reliable list. Every method but Fetch is safe to repeat.
// One goroutine calls Open, Fetch, Recover and Leave. Calls of Extend and Settle may overlap with those, but not with each other.
type Source interface {
	// Open prepares the broker.
	Open(ctx context.Context) error
	// Fetch waits a while for up to n messages. It ends the worker by returning ErrNoMore.
	Fetch(ctx context.Context, n int) ([]*Delivery, error)
	// Recover gives back what a failed Fetch may have taken, using no attempt.
	Recover(ctx context.Context, held []*Delivery) error
	// Extend restarts the deadline of each delivery, and returns each one's ack wait: 0 for one that is no longer
	// this worker's. It also extends the deadlines of messages that a Fetch is still receiving over a slow network.
	Extend(ctx context.Context, running []*Delivery) ([]time.Duration, error)
	// Settle reports outcomes. It must not touch a message that is with another worker, except to acknowledge it.
	Settle(ctx context.Context, finished []*Delivery) error
	// Leave gives back what an interrupted Fetch may have taken, and removes the worker's consumer or leases.
	Leave(ctx context.Context) error
}

// Package worker runs handlers on the messages of a source, and keeps the broker told of how they fare.
// The Go library and `millrace consume` are both made of it.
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
	Concurrency int
	// StopTimeout is how long handlers may go on once the worker is to stop. Closing Abort ends that time early.
	StopTimeout time.Duration
	Abort       <-chan struct{}
	// CancelGrace is how long handlers then have to return, before their jobs are given back without them.
	CancelGrace time.Duration
	// Patience is the longest outage that it waits out before it stops. 0 is any.
	Patience time.Duration
	// SettlePatience is how long it keeps its last outcomes for a broker that is away when it stops.
	SettlePatience time.Duration
	// Quarantine is shared by the workers that would die together.
	Quarantine *Quarantine

	// Unavailable is told of the first failure of each outage.
	Unavailable func(error)
	// Settled, if set, is told of each delivery once the worker is done with it, one at a time.
	Settled func(*Delivery)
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
	// Extend renews the hold on each delivery, and returns how long each then lasts: 0 for one that is no longer
	// this worker's. It also renews the hold on messages that a Fetch is still receiving over a slow network.
	Extend(ctx context.Context, running []*Delivery) ([]time.Duration, error)
	// Settle reports outcomes. It must not touch a message that is with another worker, except to acknowledge it.
	Settle(ctx context.Context, finished []*Delivery) error
	// Leave gives back what an interrupted Fetch may have taken, and removes the worker's traces.
	Leave(ctx context.Context) error
}

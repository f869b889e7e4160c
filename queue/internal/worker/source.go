// Package worker runs handlers on the messages of a source, and keeps the broker told of how they fare.
package worker

import (
	"context"
	"errors"
	"log/slog"
	"time"
)

// The causes with which a handler's context is cancelled.
var (
	ErrLost    = errors.New("queue: the job was lost to another worker")
	ErrStopped = errors.New("queue: the worker is stopping")
)

// Config is a worker's settings.
type Config struct {
	Concurrency  int
	MaxAttempts  int
	AckWait      time.Duration
	FirstBackoff time.Duration
	MaxBackoff   time.Duration
	StopTimeout  time.Duration
	Logger       *slog.Logger
}

// Source is a consumer group or a reliable list. Every method but Fetch is safe to repeat.
// One goroutine calls Open, Fetch, Recover and Leave. Another calls Extend and Settle, which so never overlap.
type Source interface {
	// Open prepares the broker.
	Open(ctx context.Context) error
	// Fetch waits a while for up to n messages.
	Fetch(ctx context.Context, n int) ([]*Delivery, error)
	// Recover gives back what a failed Fetch may have taken, using no attempt.
	Recover(ctx context.Context, held []*Delivery) error
	// Extend renews deadlines, and returns the deliveries that are no longer this worker's.
	Extend(ctx context.Context, running []*Delivery) (lost []*Delivery, err error)
	// Settle reports outcomes. It must not touch a message that is with another worker, except to acknowledge it.
	Settle(ctx context.Context, finished []*Delivery) error
	// Leave removes the worker's traces.
	Leave(ctx context.Context) error
}

// Address is where the broker keeps a message that has been delivered.
type Address struct{ Key, Entry string }

// Message is a job as fetched.
type Message struct {
	Address
	ID, OrderKey, Payload string
	Attempt               int
}

// Verdict is what is to become of a message.
type Verdict string

// The verdicts. But for Done, they are the modes of XNACK.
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
	Reason  string        // of Failed and Fatal
}

// Handler handles a message, and does not panic.
type Handler func(context.Context, *Message) Outcome

// Delivery is a message in this worker's hands.
type Delivery struct {
	Message
	Outcome // once finished

	ctx            context.Context // the handler's
	cancel         context.CancelCauseFunc
	deadline       time.Time
	finished, lost bool
}

package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
	"github.com/millrace-mq/millrace/queue/internal/lists"
)

const (
	shortestAckWait = 100 * time.Millisecond
	cancelGrace     = time.Second
	settleTimeout   = 5 * time.Second
	longestDuration = 10 * 365 * 24 * time.Hour // keeps sums of durations from overflowing
)

// WorkOption configures a worker.
//
// For a queue or subscription, [MaxAttempts], [Backoff] and [AckWait] become the consumer group's policy in the broker.
// Give all its workers the same: those of the last to start hold for all.
type WorkOption func(*workSettings)

type workSettings struct {
	lists.Policy
	Concurrency int
	StopTimeout time.Duration
	Logger      *slog.Logger
	middleware  []Middleware
}

// Concurrency is how many handlers run at once. The default is 10.
// A worker takes no more jobs than it can start, so this also bounds the size of its reads.
func Concurrency(n int) WorkOption { return func(s *workSettings) { s.Concurrency = n } }

// MaxAttempts is how often a job is tried before it is dead-lettered. The default is 20.
func MaxAttempts(n int) WorkOption { return func(s *workSettings) { s.MaxAttempts = n } }

// Backoff is the wait after a failure. It doubles from first to longest, plus up to 20%.
// The default is from a second to an hour. Backoff(0, 0) retries at once.
func Backoff(first, longest time.Duration) WorkOption {
	return func(s *workSettings) { s.FirstBackoff, s.MaxBackoff = first, longest }
}

// AckWait is how long the broker waits to hear from a worker before it gives its jobs to others. It does not limit
// handlers, whose deadlines are extended while they run. The default is 30 seconds, and the least is 100 ms.
func AckWait(d time.Duration) WorkOption { return func(s *workSettings) { s.AckWait = d } }

// StopTimeout is how long running handlers get to finish once the worker is told to stop.
// Then their contexts are cancelled, and they have one more second to return. The default is 10 seconds.
func StopTimeout(d time.Duration) WorkOption { return func(s *workSettings) { s.StopTimeout = d } }

// WithMiddleware adds middleware. The first is outermost.
func WithMiddleware(middleware ...Middleware) WorkOption {
	return func(s *workSettings) { s.middleware = append(s.middleware, middleware...) }
}

// WithLogger sends warnings of failed jobs and of outages to l. The default is [slog.Default].
func WithLogger(l *slog.Logger) WorkOption { return func(s *workSettings) { s.Logger = l } }

func (s *workSettings) check() error {
	noBackoff := s.FirstBackoff == 0 && s.MaxBackoff == 0
	risingBackoff := 0 < s.FirstBackoff && s.FirstBackoff <= s.MaxBackoff && s.MaxBackoff <= longestDuration
	switch {
	case s.Concurrency < 1:
		return fmt.Errorf("option Concurrency must be at least 1, not %d", s.Concurrency)
	case s.MaxAttempts < 1:
		return fmt.Errorf("option MaxAttempts must be at least 1, not %d", s.MaxAttempts)
	case s.AckWait < shortestAckWait || s.AckWait > longestDuration:
		return fmt.Errorf("option AckWait must be from %v to ten years, not %v", shortestAckWait, s.AckWait)
	case !noBackoff && !risingBackoff:
		return fmt.Errorf("option Backoff must rise from above 0 to at most ten years, or be 0 and 0, not %v and %v", s.FirstBackoff, s.MaxBackoff)
	case s.StopTimeout < 0:
		return fmt.Errorf("option StopTimeout must not be negative, as %v is", s.StopTimeout)
	}
	return nil
}

func newWorkSettings(e *endpoint, hasHandler bool, options []WorkOption) (*workSettings, error) {
	s := &workSettings{
		Policy:      lists.Policy{MaxAttempts: 20, AckWait: 30 * time.Second, FirstBackoff: time.Second, MaxBackoff: time.Hour},
		Concurrency: 10, StopTimeout: 10 * time.Second,
	}
	for _, apply := range options {
		apply(s)
	}
	s.Logger = cmp.Or(s.Logger, slog.Default()).With("queue", e.name)
	if !hasHandler {
		return nil, errors.New("the handler is nil")
	}
	return s, s.check()
}

// quarantines has one for each client, since the workers that share a client are in one process, and die together.
var quarantines link.PerClient[worker.Quarantine]

func (s *workSettings) run(ctx context.Context, e *endpoint, source worker.Source, handle worker.Handler) error {
	abandoned, err := worker.Run(ctx, source, worker.Config{
		Concurrency: s.Concurrency, StopTimeout: s.StopTimeout, CancelGrace: cancelGrace, SettleTimeout: settleTimeout,
		Quarantine:    quarantines.Of(e.link.Parent()),
		OnUnavailable: func(err error) { s.Logger.WarnContext(ctx, "the broker is unavailable; retrying", "error", err) },
	}, handle)
	if abandoned > 0 {
		s.Logger.WarnContext(ctx, "handlers have ignored their context, and are still running; their jobs have been given back", "handlers", abandoned)
	}
	return e.failure("work on", err)
}

package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/millrace-mq/millrace/queue/internal/link"
	"github.com/millrace-mq/millrace/queue/internal/worker"
)

const (
	shortestAckWait = 100 * time.Millisecond
	longestDuration = 10 * 365 * 24 * time.Hour // keeps sums of durations from overflowing
)

// WorkOption configures a worker.
//
// For a queue or subscription, [MaxAttempts], [Backoff] and [AckWait] become the consumer group's policy in the broker.
// Give all its workers the same: those of the last to start hold for all.
type WorkOption func(*workSettings)

type workSettings struct {
	worker.Config
	middleware []Middleware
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
// Then their contexts are cancelled. The default is 10 seconds.
func StopTimeout(d time.Duration) WorkOption { return func(s *workSettings) { s.StopTimeout = d } }

// WithMiddleware adds middleware. The first is outermost.
func WithMiddleware(middleware ...Middleware) WorkOption {
	return func(s *workSettings) { s.middleware = append(s.middleware, middleware...) }
}

// WithLogger sends warnings of failed jobs and of outages to l. The default is [slog.Default].
func WithLogger(l *slog.Logger) WorkOption { return func(s *workSettings) { s.Logger = l } }

func (s *workSettings) check() error {
	switch {
	case s.Concurrency < 1:
		return fmt.Errorf("option Concurrency must be at least 1, not %d", s.Concurrency)
	case s.MaxAttempts < 1:
		return fmt.Errorf("option MaxAttempts must be at least 1, not %d", s.MaxAttempts)
	case s.AckWait < shortestAckWait || s.AckWait > longestDuration:
		return fmt.Errorf("option AckWait must be from %v to ten years, not %v", shortestAckWait, s.AckWait)
	case s.FirstBackoff < 0 || s.MaxBackoff < s.FirstBackoff || s.MaxBackoff > longestDuration || s.FirstBackoff == 0 && s.MaxBackoff > 0:
		return fmt.Errorf("option Backoff must rise from above 0 to at most ten years, or be 0 and 0, not %v and %v", s.FirstBackoff, s.MaxBackoff)
	case s.StopTimeout < 0:
		return fmt.Errorf("option StopTimeout must not be negative, as %v is", s.StopTimeout)
	}
	return nil
}

func work[T any](ctx context.Context, e *endpoint, handle Handler[T], options []WorkOption, source func(*link.Listener, worker.Config) worker.Source) error {
	s := workSettings{Config: worker.Config{
		Concurrency: 10, MaxAttempts: 20, AckWait: 30 * time.Second,
		FirstBackoff: time.Second, MaxBackoff: time.Hour, StopTimeout: 10 * time.Second,
	}}
	for _, apply := range options {
		apply(&s)
	}
	if handle == nil {
		return e.failure("work on", errors.New("the handler is nil"))
	}
	if err := s.check(); err != nil {
		return e.failure("work on", err)
	}
	s.Logger = cmp.Or(s.Logger, slog.Default()).With("queue", e.name)
	listener := link.NewListener(e.rdb)
	defer listener.Close()
	return e.failure("work on", worker.Run(ctx, source(listener, s.Config), s.Config, adapt(e, handle, s.middleware)))
}

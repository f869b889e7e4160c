package queue

import (
	"errors"
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/internal/client/worker"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

var (
	// ErrDuplicate is returned, with the first job's ID, for a job that [Unique] has kept out.
	ErrDuplicate = errors.New("queue: a job with that unique key has been published already")

	// ErrUnknownOutcome is wrapped by the error of a write that may have been made. Writes are retried through
	// an outage until the context ends or a minute has passed. After any other error, the write was not made.
	ErrUnknownOutcome = outbox.ErrUnknownOutcome

	// ErrWrongKind is wrapped by the error of a queue, topic or event store whose name, or one of whose streams, belongs to another.
	ErrWrongKind = errors.New("the name is in use")

	// ErrLost is the [context.Cause] in a handler whose job has been taken away, or whose deadline
	// could not be extended. Another worker may be running the job.
	ErrLost = worker.ErrLost

	// ErrStopped is the [context.Cause] in a handler that has outlasted [StopTimeout].
	ErrStopped = worker.ErrStopped
)

// Permanent wraps a handler's error that is not worth a retry: the job is dead-lettered at once. Permanent(nil) is nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanentError{err}
}

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// Snooze returns an error with which a handler has its job come again after d, using no attempt.
func Snooze(d time.Duration) error { return snoozeError(min(max(d, 0), longestDuration)) }

type snoozeError time.Duration

func (e snoozeError) Error() string { return fmt.Sprint("snoozed for ", time.Duration(e)) }

// ConflictError is returned by [EventStore.Append] when the aggregate is not at the expected version.
type ConflictError struct {
	Aggregate        string
	Expected, Actual int64
}

func (e *ConflictError) Error() string {
	return fmt.Sprintf("queue: aggregate %q is at version %d, not %d", e.Aggregate, e.Actual, e.Expected)
}

// GapError is yielded by [EventStore.Load] and [EventStore.Follow] in place of events that have been trimmed or deleted.
// The loop may go on, with the events after them.
type GapError struct {
	// From Load: the aggregate, and the first and last version that are missing.
	Aggregate string
	From, To  int64
	// From Follow: the position after which events are missing.
	After string
}

func (e *GapError) Error() string {
	if e.Aggregate != "" {
		return fmt.Sprintf("versions %d to %d of aggregate %q have been removed", e.From, e.To, e.Aggregate)
	}
	return fmt.Sprintf("events after position %q have been removed", e.After)
}

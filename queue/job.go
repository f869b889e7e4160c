package queue

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
	"github.com/millrace-mq/millrace/queue/internal/jobtype"
)

// Job is one delivery of a payload.
type Job[T any] struct {
	JobInfo
	Payload T
}

// JobInfo is what is known of a job, whatever its type.
type JobInfo struct {
	// ID is the same at every attempt. It is what Publish returned, or else the stream entry's ID, as for a tick of
	// a schedule, followed by ":high" or ":low" for those priorities. A job from a List has none.
	ID string
	// Queue is the name of the queue, topic or list.
	Queue string
	// OrderKey is as given to OrderBy.
	OrderKey string
	// Attempt counts from 1. It can pass MaxAttempts, for a job whose worker has died while running others too.
	Attempt int
}

// Handler does a job. Returning nil completes it. An error or a panic has it retried after a backoff,
// and dead-lettered after its last attempt; see also [Permanent] and [Snooze].
// It should return soon after ctx is cancelled, for which the cause is [ErrLost] or [ErrStopped].
type Handler[T any] func(ctx context.Context, job *Job[T]) error

// Middleware runs around the handling of jobs of any type. It calls next to go on,
// and sees a handler's panic, or a payload that cannot be decoded, as an error.
type Middleware func(ctx context.Context, job JobInfo, next func(context.Context) error) error

// jobID returns a job's own ID, or else its entry's. Each priority is a stream, and two streams can generate the same ID.
func (e *endpoint) jobID(fields link.Fields, stream, entry string) string {
	if id := fields.Get(link.FieldID); id != "" || entry == "" {
		return id
	}
	if suffix := strings.TrimPrefix(stream, e.name); suffix == highSuffix || suffix == lowSuffix {
		return entry + suffix
	}
	return entry
}

// runner makes a handler and its middleware into what a worker runs.
type runner[T any] struct {
	*endpoint
	handle     Handler[T]
	settings   *workSettings
	typeFilter *typeFilter // nil for a list, whose jobs do not say their type
}

func (r runner[T]) run(ctx context.Context, d *worker.Delivery) worker.Outcome {
	info := JobInfo{ID: r.jobID(d.Fields, d.Key, d.Entry), Queue: r.name, OrderKey: d.Fields.Get(link.FieldKey), Attempt: d.Attempt}
	outcome := r.outcome(ctx, info, d.Fields)
	failed := outcome.Verdict == worker.Failed || outcome.Verdict == worker.Fatal
	if failed && !errors.Is(context.Cause(ctx), ErrStopped) {
		r.settings.Logger.WarnContext(ctx, "job failed", "id", info.ID, "attempt", info.Attempt, "error", outcome.Reason)
	}
	return outcome
}

func (r runner[T]) outcome(ctx context.Context, info JobInfo, fields link.Fields) worker.Outcome {
	if label := fields.Get(jobtype.Field); label != "" && r.typeFilter != nil {
		if outcome, diverted := r.typeFilter.divert(ctx, label); diverted {
			return outcome
		}
	}
	if len(r.settings.middleware) == 0 { // this closure stays on the stack
		return runForOutcome(func() error { return r.runHandler(ctx, info, fields) })
	}
	run := wrap(info, r.settings.middleware, func(ctx context.Context) error { return r.runHandler(ctx, info, fields) })
	return runForOutcome(func() error { return run(ctx) })
}

func (r runner[T]) runHandler(ctx context.Context, info JobInfo, fields link.Fields) (err error) {
	defer catch(&err)
	job, payload := &Job[T]{JobInfo: info}, fields.Get(link.FieldPayload)
	if err := decode(r.codec, payload, &job.Payload); err != nil {
		return Permanent(err)
	}
	if fields.Get(jobtype.Field) == "" {
		if err := checkFields(r.codec, payload, &job.Payload); err != nil {
			return err // Its next attempt may reach the worker that it is for.
		}
	}
	return r.handle(ctx, job)
}

func wrap(info JobInfo, middleware []Middleware, run func(context.Context) error) func(context.Context) error {
	for _, outer := range slices.Backward(middleware) {
		next := run
		run = func(ctx context.Context) error { return outer(ctx, info, next) }
	}
	return run
}

// runForOutcome calls run, and turns its error or panic into an outcome.
func runForOutcome(run func() error) (outcome worker.Outcome) {
	defer func() { // middleware may panic too, and so may an error's methods
		if cause := recover(); cause != nil {
			outcome = outcomeOf(panicError(cause))
		}
	}()
	return outcomeOf(run())
}

func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = panicError(cause)
	}
}

func panicError(cause any) error { return fmt.Errorf("panic: %v\n\n%s", cause, debug.Stack()) }

func outcomeOf(err error) worker.Outcome {
	if err == nil {
		return worker.Outcome{Verdict: worker.Done}
	}
	if errors.As(err, new(permanentError)) {
		return worker.Outcome{Verdict: worker.Fatal, Reason: err.Error()}
	}
	if snooze, ok := errors.AsType[snoozeError](err); ok {
		return worker.Outcome{Verdict: worker.Return, Delay: time.Duration(snooze), Reason: "snoozed"}
	}
	return worker.Outcome{Verdict: worker.Failed, Reason: err.Error()}
}

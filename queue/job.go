package queue

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/queue/internal/worker"
)

// Job is one delivery of a payload.
type Job[T any] struct {
	JobInfo
	Payload T
}

// JobInfo is what is known of a job, whatever its type.
type JobInfo struct {
	// ID is the same at every attempt. It is what Publish returned, or else the stream entry's ID,
	// as for a tick of a schedule. A job from a List has none.
	ID string
	// Queue is the name of the queue, topic or list.
	Queue string
	// OrderKey is as given to OrderBy.
	OrderKey string
	// Attempt counts from 1.
	Attempt int
}

// Handler does a job. Returning nil completes it. An error or a panic has it retried after a backoff,
// and dead-lettered after its last attempt; see also [Permanent] and [Snooze].
// It should return soon after ctx is cancelled, for which the cause is [ErrLost] or [ErrStopped].
type Handler[T any] func(ctx context.Context, job *Job[T]) error

// Middleware runs around the handling of jobs of any type. It calls next to go on,
// and sees a handler's panic, or a payload that cannot be decoded, as an error.
type Middleware func(ctx context.Context, job JobInfo, next func(context.Context) error) error

// adapt makes a handler and its middleware into what a worker runs.
func adapt[T any](e *endpoint, handle Handler[T], middleware []Middleware) worker.Handler {
	return func(ctx context.Context, m *worker.Message) worker.Outcome {
		info := JobInfo{ID: m.ID, Queue: e.name, OrderKey: m.OrderKey, Attempt: m.Attempt}
		if len(middleware) == 0 { // this closure stays on the stack
			return judge(func() error { return runHandler(ctx, e.codec, handle, info, m.Payload) })
		}
		run := wrap(info, middleware, func(ctx context.Context) error { return runHandler(ctx, e.codec, handle, info, m.Payload) })
		return judge(func() error { return run(ctx) })
	}
}

func runHandler[T any](ctx context.Context, codec Codec, handle Handler[T], info JobInfo, payload string) (err error) {
	defer catch(&err)
	job := &Job[T]{JobInfo: info}
	if err := decode(codec, payload, &job.Payload); err != nil {
		return Permanent(err)
	}
	return handle(ctx, job)
}

func wrap(info JobInfo, middleware []Middleware, run func(context.Context) error) func(context.Context) error {
	for _, outer := range slices.Backward(middleware) {
		next := run
		run = func(ctx context.Context) error { return outer(ctx, info, next) }
	}
	return run
}

func judge(run func() error) (outcome worker.Outcome) {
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
		return worker.Outcome{Verdict: worker.Return, Delay: time.Duration(snooze)}
	}
	return worker.Outcome{Verdict: worker.Failed, Reason: err.Error()}
}

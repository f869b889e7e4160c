package queue

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"strconv"

	"github.com/millrace-mq/millrace/queue/internal/groups"
	"github.com/millrace-mq/millrace/queue/internal/link"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
	"github.com/millrace-mq/millrace/queue/internal/worker"
)

// redriveStep keeps each XREDRIVE short, since the broker runs nothing else meanwhile.
const redriveStep = 256

var redriveScript = outbox.NewScript(link.Settles, `
return redis.call('XREDRIVE', KEYS[1], 'COUNT', ARGV[1])`)

// DeadLetter is a job that has failed for good. Its Attempt is the last.
type DeadLetter[T any] struct {
	Job[T]
	// Reason is the last error's text, or "timeout" if the worker went silent.
	Reason string
}

// consumer is the receiving side of a queue or subscription.
type consumer[T any] struct {
	from  *endpoint
	group groups.Group
}

// Work runs handle on jobs until ctx ends, reconnecting as often as need be. Any number of workers may share the jobs.
//
// To stop, it takes no more jobs, gives running handlers [StopTimeout] to finish, cancels them, and waits for them
// to return. What they have not finished is given back, using no attempt. It then returns nil. It returns an error
// for a bad option, a refusal that waiting will not mend, or a stop of which the broker could not be told.
func (c *consumer[T]) Work(ctx context.Context, handle Handler[T], options ...WorkOption) error {
	return work(ctx, c.from, handle, options, func(listener *link.Listener, config worker.Config) worker.Source {
		return groups.NewConsumer(c.from.rdb, listener, c.group, config)
	})
}

// DeadLetters yields the dead letters, oldest first. One whose payload cannot be decoded comes with an error,
// and the loop may go on. Any other error is the last thing yielded.
func (c *consumer[T]) DeadLetters(ctx context.Context) iter.Seq2[DeadLetter[T], error] {
	return decodeEach(c.from, "read the dead letters of", link.Range(ctx, c.from.rdb, c.group.DeadLetter, "0"), c.deadLetter)
}

func (c *consumer[T]) deadLetter(e link.Entry) (letter DeadLetter[T], err error) {
	attempts, _ := strconv.Atoi(e.Field("x-deliveries")) // 0 for an entry that the broker did not put there
	letter.JobInfo = JobInfo{ID: cmp.Or(e.Field(link.FieldID), e.Field("x-id")), Queue: c.from.name, OrderKey: e.Field(link.FieldKey), Attempt: attempts}
	letter.Reason = e.Field("x-reason")
	err = decode(c.from.codec, e.Field(link.FieldPayload), &letter.Payload)
	return letter, err
}

// Redrive sends the present dead letters back to be tried afresh, and returns how many it has sent.
func (c *consumer[T]) Redrive(ctx context.Context) (int, error) {
	sent := 0
	letters, err := link.Ask(ctx, c.from.rdb, "XLEN", c.group.DeadLetter).Int()
	for moved := 1; err == nil && moved > 0 && sent < letters; sent += moved {
		step := redriveScript.With([]string{c.group.DeadLetter}, min(letters-sent, redriveStep))
		moved, err = c.from.outbox.Send(ctx, step)[0].Int()
	}
	return sent, c.from.failure("redrive", err)
}

func decodeEach[V any](e *endpoint, action string, entries iter.Seq2[link.Entry, error], parse func(link.Entry) (V, error)) iter.Seq2[V, error] {
	return func(yield func(V, error) bool) {
		for entry, err := range entries {
			var value V
			if err == nil {
				if value, err = parse(entry); err != nil {
					err = fmt.Errorf("entry %s: %w", entry.ID, err)
				}
			}
			if !yield(value, e.failure(action, err)) {
				return
			}
		}
	}
}

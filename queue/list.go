package queue

import (
	"context"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/lists"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

var pushScript = outbox.NewScript(link.ScriptWrites, `
return redis.call('LPUSH', KEYS[1], ARGV[1])`)

// List is a queue on a plain list, whose elements are bare payloads: any program can add a job with LPUSH.
// A job that a dead worker held goes back to the list. For anything more, use a [Queue].
type List[T any] struct{ at *endpoint }

// NewList returns the list with a name, without waiting for the broker. Its dead letters are the list name:dead.
func NewList[T any](rdb *redis.Client, name string, options ...Option) *List[T] {
	return &List[T]{newEndpoint[T](rdb, name, options)}
}

// Push adds a job, and returns once it is durable. Like [Queue.Publish], it makes no duplicate by its retries.
func (l *List[T]) Push(ctx context.Context, payload T) error {
	data, err := encode(l.at.codec, payload)
	if err == nil {
		err = l.at.outbox.Send(ctx, pushScript.With([]string{l.at.name}, data))[0].Err()
	}
	return l.at.failure("push to", err)
}

// Work is as [Queue.Work], with [AckWait] as the lease on each job.
// A list's jobs have no identity, so equal payloads share a count of attempts.
func (l *List[T]) Work(ctx context.Context, handle Handler[T], options ...WorkOption) error {
	settings, err := newWorkSettings(l.at, handle != nil, options)
	if err != nil {
		return l.at.failure("work on", err)
	}
	source := lists.NewConsumer(l.at.link, l.at.name, settings.Policy)
	defer source.Close()
	return settings.run(ctx, l.at, source, runner[T]{l.at, handle, settings, nil}.run)
}

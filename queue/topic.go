package queue

import (
	"context"
	"errors"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

var unsubscribeScript = outbox.NewScript(link.ScriptAllowOOM, `
return redis.call('EXISTS', KEYS[1]) == 1 and redis.call('XGROUP', 'DESTROY', KEYS[1], ARGV[1])`)

// Topic gives each job, with a payload of type T, to every subscriber.
// It keeps all its jobs for later subscribers, unless its stream is given a retention with XCFGSET.
type Topic[T any] struct{ publisher[T] }

// Subscription is one subscriber's share of a topic. It has its own place, retries and dead letters,
// and gathers jobs while none of its workers is running.
type Subscription[T any] struct{ consumer[T] }

// StartPoint is where a new subscription begins.
type StartPoint int

// The places to begin.
const (
	FromNow   StartPoint = iota // with the next job published
	FromStart                   // with the oldest job that the topic has
)

// NewTopic returns the topic with a name, without waiting for the broker. The topic is the stream name.
func NewTopic[T any](rdb *redis.Client, name string, options ...Option) *Topic[T] {
	e := newEndpoint[T](rdb, name, options)
	stream := newKindCheck(e, kindTopic, "")
	return &Topic[T]{publisher[T]{e, stream, map[string]*kindCheck{"": stream}}}
}

// Subscribe returns a subscriber's durable subscription, creating it at start if it is new.
// It is a consumer group named subscriber, and its dead letters are the stream topic:dead:subscriber.
func (t *Topic[T]) Subscribe(ctx context.Context, subscriber string, start StartPoint) (*Subscription[T], error) {
	after, known := map[StartPoint]string{FromNow: "$", FromStart: "0"}[start]
	if subscriber == "" || !known {
		return nil, t.to.failure("subscribe to", errors.New("a subscriber needs a name, and FromNow or FromStart"))
	}
	if err := t.all.check(ctx, toWrite); err != nil {
		return nil, t.to.failure("subscribe to", err)
	}
	create := link.Command{"XGROUP", "CREATE", t.to.name, subscriber, after, "MKSTREAM"}
	err := t.to.outbox.Send(ctx, outbox.Idempotent(create))[0].Err()
	if err != nil && !groups.Exists(err) {
		return nil, t.to.failure("subscribe to", err)
	}
	group := consumerGroup{Group: groups.Group{Name: subscriber, Streams: t.all.streams}, kindCheck: t.all, deadLetter: t.to.name + ":dead:" + subscriber}
	return &Subscription[T]{consumer[T]{t.to, group}}, nil
}

// Unsubscribe deletes a subscription, if there is one, but not its dead letters. Its workers end with an error.
func (t *Topic[T]) Unsubscribe(ctx context.Context, subscriber string) error {
	err := t.all.check(ctx, toLook)
	if err == nil {
		err = t.to.outbox.Send(ctx, unsubscribeScript.With(t.all.streams, subscriber))[0].Err()
	}
	return t.to.failure("unsubscribe from", err)
}

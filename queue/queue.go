package queue

import (
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/groups"
)

// Queue gives each job, with a payload of type T, to one worker. A job is kept until it is done.
type Queue[T any] struct {
	publisher[T]
	consumer[T]
}

// New returns the queue with a name, without waiting for the broker. The queue is the streams name, name:high and
// name:low, each with the consumer group "workers", and its dead letters are the stream name:dead.
func New[T any](rdb *redis.Client, name string, options ...Option) *Queue[T] {
	e := newEndpoint[T](rdb, name, options)
	all := newKindCheck(e, kindQueue, highSuffix, "", lowSuffix)
	checks := map[string]*kindCheck{"": newKindCheck(e, kindQueue, "")}
	for _, suffix := range []string{highSuffix, lowSuffix} {
		checks[suffix] = newKindCheck(e, kindQueue, "", suffix)
	}
	group := consumerGroup{Group: groups.Group{Name: "workers", Streams: all.streams}, kindCheck: all, deadLetter: name + ":dead", ownsStreams: true}
	return &Queue[T]{publisher[T]{e, all, checks}, consumer[T]{e, group}}
}

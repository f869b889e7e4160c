package queue

import (
	"fmt"
	"reflect"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/jobtype"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

// Option configures a [Queue], [Topic], [List] or [EventStore].
type Option func(*endpoint)

// endpoint is what a queue, topic, list and event store have in common. All their keys begin with name.
type endpoint struct {
	link     *link.Link
	name     string
	codec    Codec
	typeName string // as given to WithType
	jobType  jobtype.Type
	label    any // of jobType: a string, boxed once
	outbox   *outbox.Outbox
}

func newEndpoint[T any](rdb *redis.Client, name string, options []Option) *endpoint {
	e := &endpoint{link: link.New(rdb), name: name, codec: jsonCodec{}}
	for _, apply := range options {
		apply(e)
	}
	e.outbox = outbox.New(e.link, name)
	e.jobType = jobtype.Of(reflect.TypeFor[T](), e.typeName)
	e.label = e.jobType.Label()
	return e
}

// failure says what was being done, if err is not nil.
func (e *endpoint) failure(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("queue: %s %q: %w", action, e.name, link.Explain(err))
}

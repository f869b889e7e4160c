package queue

import (
	"context"
	"fmt"
	"iter"
	"strconv"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/history"
	"github.com/millrace-mq/millrace/queue/internal/jobtype"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

// redriveStep keeps each XREDRIVE short, since the broker runs nothing else meanwhile.
const redriveStep = 256

var redriveScript = outbox.NewScript(link.ScriptAllowOOM, `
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
	group consumerGroup
}

// Work runs handle on jobs until ctx ends, reconnecting as often as need be. Any number of workers may share the jobs.
//
// To stop, it takes no more jobs, gives running handlers [StopTimeout] to finish, cancels them, and waits a second for them
// to return. What they have not finished is given back, using no attempt. It then returns nil. It returns an error
// for a bad option, a refusal that waiting will not fix, or a stop of which the broker could not be told.
func (c *consumer[T]) Work(ctx context.Context, handle Handler[T], options ...WorkOption) error {
	e := c.from
	settings, err := newWorkSettings(e, handle != nil, options)
	if err != nil {
		return e.failure("work on", err)
	}
	source := &groupSource{Consumer: groups.NewConsumer(e.link, c.group.Group, e.jobType.Label()), link: e.link, group: c.group, settings: settings}
	defer source.Close()
	source.typeFilter = newTypeFilter(e.jobType, source.LiveTags)
	return settings.run(ctx, e, source, runner[T]{e, handle, settings, source.typeFilter}.run)
}

// DeadLetters yields the dead letters, oldest first. One whose payload cannot be decoded, or is of another type,
// comes with an error, and the loop may go on. Any other error is the last thing yielded.
func (c *consumer[T]) DeadLetters(ctx context.Context) iter.Seq2[DeadLetter[T], error] {
	const action = "read the dead letters of"
	return func(yield func(DeadLetter[T], error) bool) {
		for page, err := range history.Range(ctx, c.from.link, c.group.deadLetter, "0") {
			if err != nil {
				yield(DeadLetter[T]{}, c.from.failure(action, err))
			}
			for _, entry := range page.Entries {
				letter, err := c.deadLetter(entry.Fields)
				if !yield(letter, c.from.failure(action, inEntry(entry, err))) {
					return
				}
			}
		}
	}
}

func (c *consumer[T]) deadLetter(fields link.Fields) (letter DeadLetter[T], err error) {
	e := c.from
	payload := fields.Get(link.FieldPayload)
	attempts, _ := strconv.Atoi(fields.Get("x-deliveries")) // 0 for an entry that the broker did not put there
	letter.JobInfo = JobInfo{ID: e.jobID(fields, fields.Get("x-stream"), fields.Get("x-id")), Queue: e.name, OrderKey: fields.Get(link.FieldKey), Attempt: attempts}
	letter.Reason = fields.Get("x-reason")
	if job := jobtype.Parse(fields.Get(jobtype.Field)); e.jobType.Compare(job) == jobtype.Other {
		return letter, otherType(job, e.jobType)
	}
	if err := decode(e.codec, payload, &letter.Payload); err != nil {
		return letter, err
	}
	err = checkFields(e.codec, payload, &letter.Payload)
	return letter, err
}

// Redrive sends the present dead letters back to be tried afresh, and returns how many it has sent.
func (c *consumer[T]) Redrive(ctx context.Context) (int, error) {
	var sent, letters int
	length, err := c.from.link.ReadPrimary(ctx, link.Command{"XLEN", c.group.deadLetter})
	if err == nil {
		letters, err = length[0].Int()
	}
	for moved := 1; err == nil && moved > 0 && sent < letters; sent += moved {
		step := redriveScript.With([]string{c.group.deadLetter}, min(letters-sent, redriveStep))
		moved, err = c.from.outbox.Send(ctx, step)[0].Int()
	}
	return sent, c.from.failure("redrive", err)
}

// inEntry says which entry could not be read, if err is not nil.
func inEntry(entry link.Entry, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("entry %s: %w", entry.ID, err)
}

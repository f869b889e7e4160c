package message

import (
	"context"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/lines"
	"github.com/millrace-mq/millrace/internal/client/link"
)

// Receipt says that a message is published.
type Receipt struct {
	Line int    `json:"line"`
	ID   string `json:"id"`
}

// Source passes each message to visit.
type Source func(visit func(lines.Line) error) error

// Publisher appends messages to a stream.
type Publisher struct {
	Key   string
	Field string   // for the text
	Extra []string // names and values that every message gets
	Done  func(Receipt) error

	Published int
}

// Run publishes in order, and stops at the first failure. Whatever the source has ready shares a round trip, and nothing waits for more.
func (p *Publisher) Run(ctx context.Context, c *redis.Client, source Source) error {
	reading, stop := context.WithCancel(ctx)
	defer stop()
	ready := make(chan lines.Line, PageSize)
	var readErr error
	go func() { // It may be left waiting for standard input, until the process ends.
		defer close(ready)
		readErr = source(func(l lines.Line) error {
			select {
			case ready <- l:
				return nil
			case <-reading.Done():
				return reading.Err()
			}
		})
	}()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case first, more := <-ready:
			if !more {
				return readErr
			}
			batch := []lines.Line{first}
			for range len(ready) {
				batch = append(batch, <-ready)
			}
			if err := p.send(context.WithoutCancel(ctx), c, batch); err != nil {
				return err
			}
		}
	}
	return context.Cause(ctx)
}

func (p *Publisher) send(ctx context.Context, c *redis.Client, batch []lines.Line) (failure error) {
	pipe := c.Pipeline()
	adds := make([]*redis.StringCmd, len(batch))
	for i, l := range batch {
		adds[i] = pipe.XAdd(ctx, &redis.XAddArgs{Stream: p.Key, Values: append([]string{p.Field, l.Text}, p.Extra...)})
	}
	_, batchErr := pipe.Exec(ctx)
	for i, add := range adds {
		id, err := add.Result()
		switch {
		case id != "":
			p.Published++
			if err := p.Done(Receipt{batch[i].Number, id}); err != nil {
				return err
			}
			if failure != nil {
				failure = fmt.Errorf("%w\nline %d, sent with it, was published", failure, batch[i].Number)
			}
		case failure != nil:
		case !link.IsReply(err):
			failure = fmt.Errorf("%w\n%s from line %d on may or may not be published", batchErr, display.Count(len(batch)-i, "message"), batch[i].Number)
		default:
			failure = fmt.Errorf("line %d: %w", batch[i].Number, err)
		}
	}
	return failure
}

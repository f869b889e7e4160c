// Package load measures how fast a broker takes messages, and hands them out.
package load

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
)

const group = "bench"

// Plan is the work to time.
type Plan struct {
	Messages int `json:"messages"`
	Size     int `json:"size_bytes"`
	Clients  int `json:"clients"`
	Batch    int `json:"batch"`
}

// Phase is the timing of one kind of work. The latencies are those of a batch.
type Phase struct {
	PerSecond float64 `json:"per_second"`
	P50       int64   `json:"p50_us"`
	P99       int64   `json:"p99_us"`
	Max       int64   `json:"max_us"`
}

// Result is the timing of a plan.
type Result struct {
	Plan
	Publish Phase `json:"publish"`
	Consume Phase `json:"consume"`
}

func (r Result) String() string {
	row := func(name string, p Phase) string {
		span := func(micros int64) string { return display.Span(time.Duration(micros) * time.Microsecond) }
		return fmt.Sprintf("%s\t%.0f\t%s\t%s\t%s", name, p.PerSecond, span(p.P50), span(p.P99), span(p.Max))
	}
	return fmt.Sprintf("%s of %s, %s, %d at a time\n\n", display.Count(r.Messages, "message"), display.Size(int64(r.Size)), display.Count(r.Clients, "client"), r.Batch) +
		display.Table([]string{"\tPER SECOND\tP50\tP99\tMAX", row("publish", r.Publish), row("read and acknowledge", r.Consume)})
}

// Run carries the plan out on a stream of its own, which it deletes. The client needs a connection for each of the plan's.
func (p Plan) Run(ctx context.Context, c *redis.Client) (r Result, err error) {
	key := "millrace-bench:" + uuid.NewString()
	if err := c.XGroupCreateMkStream(ctx, key, group, "0").Err(); err != nil {
		return r, err
	}
	defer func() {
		if left := c.Del(context.WithoutCancel(ctx), key).Err(); left != nil {
			err = errors.Join(err, fmt.Errorf("the stream %s is left behind: %w", key, left))
		}
	}()
	r.Plan = p
	add := &redis.XAddArgs{Stream: key, Values: []string{message.PayloadField, strings.Repeat("x", p.Size)}}
	r.Publish, err = p.time(ctx, func(ctx context.Context, _ string, n int) error {
		pipe := c.Pipeline()
		for range n {
			pipe.XAdd(ctx, add)
		}
		_, err := pipe.Exec(ctx)
		return err
	})
	if err != nil {
		return r, err
	}
	r.Consume, err = p.time(ctx, func(ctx context.Context, name string, n int) error {
		messages, err := message.FromRead(c.Do(ctx, "XREADGROUP", "GROUP", group, name, "COUNT", n, "STREAMS", key, ">"))
		if err != nil {
			return err
		}
		if len(messages) != n {
			return fmt.Errorf("%d messages came where %d were due", len(messages), n)
		}
		ids := make([]string, n)
		for i, m := range messages {
			ids[i] = m.ID
		}
		return c.XAck(ctx, key, group, ids...).Err()
	})
	return r, err
}

// time shares the messages out among the clients, a batch at a time.
func (p Plan) time(ctx context.Context, step func(ctx context.Context, client string, n int) error) (Phase, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	took := make([]int64, (p.Messages-1)/p.Batch+1)
	var next atomic.Int64
	var clients sync.WaitGroup
	start := time.Now()
	for client := range p.Clients {
		name := fmt.Sprint("client-", client)
		clients.Go(func() {
			for ctx.Err() == nil {
				i := int(next.Add(1) - 1)
				if i >= len(took) {
					return
				}
				began := time.Now()
				if err := step(ctx, name, min(p.Batch, p.Messages-i*p.Batch)); err != nil {
					fail(err)
				}
				took[i] = time.Since(began).Microseconds()
			}
		})
	}
	clients.Wait()
	rate := float64(p.Messages) / max(time.Since(start), time.Microsecond).Seconds()
	slices.Sort(took)
	return Phase{rate, took[len(took)/2], took[len(took)*99/100], took[len(took)-1]}, context.Cause(ctx)
}

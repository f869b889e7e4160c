// Package groups is a worker's source on a consumer group with a delivery policy.
package groups

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue/internal/link"
	"github.com/millrace-mq/millrace/queue/internal/worker"
)

const (
	// neverIdle, as CLAIM's least idle time, takes no message from anyone, but has the reply carry delivery counts.
	neverIdle = 100 * 365 * 24 * time.Hour
	// departedAckWaits is how long a consumer is idle before it is taken to have died.
	departedAckWaits = 4
)

// Group is a consumer group of one name on one or more streams.
type Group struct {
	Name       string
	Streams    []string // most urgent first
	DeadLetter string
	// OwnsStreams has workers create the group when it is missing, and the streams drop what it has finished.
	OwnsStreams bool
}

// Consumer is one worker's membership of a group.
type Consumer struct {
	rdb      *redis.Client
	listener *link.Listener
	group    Group
	name     string
	config   worker.Config
	tidied   time.Time
}

// NewConsumer has a name that no other has had.
func NewConsumer(rdb *redis.Client, listener *link.Listener, group Group, config worker.Config) *Consumer {
	host, _ := os.Hostname() // only a hint for operators
	name := fmt.Sprintf("%s:%d:%s", host, os.Getpid(), uuid.NewString())
	return &Consumer{rdb: rdb, listener: listener, group: group, name: name, config: config}
}

// Open sets the group's policy.
func (c *Consumer) Open(ctx context.Context) error {
	var commands []link.Command
	for _, stream := range c.group.Streams {
		if c.group.OwnsStreams {
			commands = append(commands,
				link.Command{"XGROUP", "CREATE", stream, c.group.Name, "0", "MKSTREAM"},
				link.Command{"XCFGSET", stream, "RETAIN", "UNACKED"})
		}
		commands = append(commands, link.Command{
			"XGROUP", "POLICY", stream, c.group.Name, "ACKWAIT", link.Millis(c.config.AckWait), "ORDERBY", link.FieldKey,
			"BACKOFF", link.Millis(c.config.FirstBackoff), link.Millis(c.config.MaxBackoff),
			"MAXDELIVER", c.config.MaxAttempts, "DEADLETTER", c.group.DeadLetter,
		})
	}
	_, err := c.send(ctx, commands, "BUSYGROUP")
	return err
}

// Fetch reads the streams in order of priority.
func (c *Consumer) Fetch(ctx context.Context, n int) ([]*worker.Delivery, error) {
	if err := c.tidy(ctx); err != nil {
		return nil, err
	}
	read := link.Command{
		"XREADGROUP", "GROUP", c.group.Name, c.name, "MAXCOUNT", n, "MAXSIZE", link.ReadBytes,
		"BLOCK", link.Millis(link.Block), "CLAIM", link.Millis(neverIdle), "STREAMS",
	}
	for _, stream := range c.group.Streams {
		read = append(read, stream)
	}
	for range c.group.Streams {
		read = append(read, ">")
	}
	entries, err := link.ParseRead(c.listener.Send(ctx, read)[0])
	if link.Refused(err, "NOGROUP") && c.group.OwnsStreams {
		return nil, c.Open(ctx)
	}
	deliveries := make([]*worker.Delivery, len(entries))
	for i, e := range entries {
		deliveries[i] = &worker.Delivery{Message: worker.Message{
			Address: worker.Address{Key: e.Stream, Entry: e.ID}, Attempt: e.Deliveries + 1,
			ID: cmp.Or(e.Field(link.FieldID), e.ID), OrderKey: e.Field(link.FieldKey), Payload: e.Field(link.FieldPayload),
		}}
	}
	return deliveries, err
}

func (c *Consumer) tidy(ctx context.Context) error {
	departed := departedAckWaits * c.config.AckWait
	if time.Since(c.tidied) < departed {
		return nil
	}
	c.tidied = time.Now()
	return c.evalOnEach(ctx, tidyScript, func(string) []any { return []any{link.Millis(departed)} })
}

// Recover gives back what is pending for this consumer without its knowledge.
func (c *Consumer) Recover(ctx context.Context, held []*worker.Delivery) error {
	return c.evalOnEach(ctx, recoverScript, func(stream string) []any { return appendEntries(nil, held, stream) })
}

// Leave deletes the consumer.
func (c *Consumer) Leave(ctx context.Context) error {
	return c.evalOnEach(ctx, leaveScript, func(string) []any { return nil })
}

// Extend claims the messages anew, which the broker lets only their owner do.
func (c *Consumer) Extend(ctx context.Context, running []*worker.Delivery) (lost []*worker.Delivery, err error) {
	streams := c.streamsOf(running)
	commands := make([]link.Command, len(streams))
	for i, stream := range streams {
		commands[i] = append(appendEntries(link.Command{"XCLAIM", stream, c.group.Name, c.name, 0}, running, stream), "JUSTID")
	}
	results, err := c.send(ctx, commands, "NOGROUP")
	if err != nil {
		return nil, err
	}
	kept := map[worker.Address]bool{}
	for i, result := range results {
		entries, _ := result.StringSlice() // none, if the group has gone
		for _, entry := range entries {
			kept[worker.Address{Key: streams[i], Entry: entry}] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(running), func(d *worker.Delivery) bool { return kept[d.Address] }), nil
}

// Settle sends one XACK for each stream, and an XNACK for each other outcome.
func (c *Consumer) Settle(ctx context.Context, finished []*worker.Delivery) error {
	var commands []link.Command
	done := make([]*worker.Delivery, 0, len(finished))
	for _, d := range finished {
		switch d.Verdict {
		case worker.Done:
			done = append(done, d)
		case worker.Return:
			commands = append(commands, c.eval(nackScript, d.Key, d.Entry, d.Attempt, string(d.Verdict), "DELAY", link.Millis(d.Delay)))
		default:
			commands = append(commands, c.eval(nackScript, d.Key, d.Entry, d.Attempt, string(d.Verdict), "REASON", d.Reason))
		}
	}
	for _, stream := range c.streamsOf(done) {
		commands = append(commands, appendEntries(link.Command{"XACK", stream, c.group.Name}, done, stream))
	}
	_, err := c.send(ctx, commands, "NOGROUP")
	return err
}

func (c *Consumer) streamsOf(deliveries []*worker.Delivery) []string {
	return slices.DeleteFunc(slices.Clone(c.group.Streams), func(stream string) bool {
		return !slices.ContainsFunc(deliveries, func(d *worker.Delivery) bool { return d.Key == stream })
	})
}

func appendEntries(words []any, deliveries []*worker.Delivery, stream string) []any {
	words = slices.Grow(words, len(deliveries))
	for _, d := range deliveries {
		if d.Key == stream {
			words = append(words, &d.Entry) // a pointer is boxed without an allocation
		}
	}
	return words
}

func (c *Consumer) eval(script, stream string, args ...any) link.Command {
	return append(link.Eval(script, []string{stream}, c.group.Name, c.name), args...)
}

func (c *Consumer) evalOnEach(ctx context.Context, script string, args func(stream string) []any) error {
	var commands []link.Command
	for _, stream := range c.group.Streams {
		commands = append(commands, c.eval(script, stream, args(stream)...))
	}
	_, err := c.send(ctx, commands, "NOGROUP")
	return err
}

// send returns the results, and any failure but a refusal with the harmless code.
func (c *Consumer) send(ctx context.Context, commands []link.Command, harmless string) ([]*redis.Cmd, error) {
	results := link.Send(ctx, c.rdb.Pipeline(), commands...)
	return results, link.Failure(slices.DeleteFunc(slices.Clone(results), func(r *redis.Cmd) bool { return link.Refused(r.Err(), harmless) }))
}

// Package groups is a worker's source on a consumer group.
package groups

import (
	"context"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

const (
	// UnmanagedAckWait stands in for the ACKWAIT of a group that has none. A worker that has been silent for this long has given up its jobs.
	UnmanagedAckWait = 30 * time.Second
	// SparedTimeouts is a policy's SPARE. It is more timeouts than worker.Quarantine needs before it runs a job alone.
	SparedTimeouts = 5

	// maxPending is more than any worker holds.
	maxPending = 1_000_000
)

// Group is a consumer group of one name on one or more streams.
type Group struct {
	Name    string
	Streams []string // most urgent first
}

// Consumer is one worker's consumer in a group. It has all the methods of a worker.Source but Open and Fetch,
// in which the library and the command line differ. It uses no script, so a user needs only the stream commands.
type Consumer struct {
	link  *link.Link
	conn  *link.Conn
	group Group
	name  string

	unmanaged atomic.Bool // The group was last seen without ACKWAIT.
}

// NewConsumer returns a consumer with a unique name, which ends with tag unless that is empty. Close must follow.
func NewConsumer(l *link.Link, group Group, tag string) *Consumer {
	host, _ := os.Hostname() // only a hint for operators
	name := fmt.Sprintf("%s:%d:%s", host, os.Getpid(), uuid.NewString())
	if tag != "" {
		name += tagSeparator + tag
	}
	return &Consumer{link: l, conn: l.NewConn(), group: group, name: name}
}

// Name returns the consumer's name in the group.
func (c *Consumer) Name() string { return c.name }

// Unmanaged reports whether the group was last seen without ACKWAIT. In such a group no message comes again by itself.
// Every read and renewal finds out afresh.
func (c *Consumer) Unmanaged() bool { return c.unmanaged.Load() }

// NotePolicy takes a reply to XINFO POLICY for the group.
func (c *Consumer) NotePolicy(policy link.Map) { c.unmanaged.Store(policy.Int("ackwait") == 0) }

// Close ends its connection.
func (c *Consumer) Close() { c.conn.Close() }

// Read takes up to n messages from the streams, in their order, and no more bytes than the network carries promptly.
// It waits up to block for the first.
func (c *Consumer) Read(ctx context.Context, n int, block time.Duration) ([]*worker.Delivery, error) {
	sizer := c.link.Downstream()
	read := link.Command{"XREADGROUP", "GROUP", c.group.Name, c.name, "MAXCOUNT", n, "MAXSIZE", sizer.Bytes(), "WITHATTEMPTS"}
	if block > 0 {
		read = append(read, "BLOCK", link.Millis(block))
	}
	read = append(read, "STREAMS")
	for _, stream := range c.group.Streams {
		read = append(read, stream)
	}
	for range c.group.Streams {
		read = append(read, ">")
	}
	asked := time.Now()
	entries, err := link.ParseRead(c.conn.Send(ctx, read)[0])
	if len(entries) == 0 {
		return nil, err
	}
	began, _ := c.conn.ReplyBegan()
	sizer.Observe(link.Bytes(entries), time.Since(began))
	c.unmanaged.Store(entries[0].AckWaitMillis == 0)
	deliveries := make([]*worker.Delivery, len(entries))
	for i, e := range entries {
		m := worker.Message{Address: worker.Address{Key: e.Stream, Entry: e.ID}, Fields: e.Fields, Attempt: int(e.Attempt), Timeouts: int(e.Timeouts)}
		deliveries[i] = worker.NewDelivery(m, asked, effectiveAckWait(e.AckWaitMillis))
	}
	return deliveries, nil
}

func effectiveAckWait(ackWaitMillis int64) time.Duration {
	if ackWaitMillis == 0 {
		return UnmanagedAckWait
	}
	return time.Duration(ackWaitMillis) * time.Millisecond
}

// Recover gives back what is pending for this consumer without its knowledge.
func (c *Consumer) Recover(ctx context.Context, held []*worker.Delivery) error {
	own, err := c.pending(ctx)
	if err != nil {
		return err
	}
	for _, d := range held {
		delete(own, d.Address)
	}
	var commands []link.Command
	for _, address := range sorted(own) {
		commands = append(commands, c.nack(address, worker.Return))
	}
	return link.FailureExcept(c.link.Send(ctx, commands...), link.Missing)
}

// Leave deletes the consumer, and gives back what it has, in one step. A read that was abandoned may still be waiting
// in the broker, and can take a message at any moment until then.
func (c *Consumer) Leave(ctx context.Context) error {
	return link.FailureExcept(c.link.Send(ctx, c.forEachStream(func(stream string) link.Command {
		return link.Command{"XGROUP", "LEAVE", stream, c.group.Name, c.name}
	})...), gone)
}

// Exists reports whether err is XGROUP CREATE's refusal of a group that there is already.
func Exists(err error) bool { return link.Refused(err, "BUSYGROUP") }

// gone is link.Missing for XGROUP, which has its own words for a stream that does not exist.
func gone(err error) bool {
	return link.Missing(err) || link.Refused(err, "ERR The XGROUP subcommand requires")
}

// Settle sends one XACK for each stream, and an XNACK for each other outcome.
func (c *Consumer) Settle(ctx context.Context, finished []*worker.Delivery) error {
	var commands []link.Command
	var others []*worker.Delivery
	done := make([]*worker.Delivery, 0, len(finished))
	for _, d := range finished {
		if d.Verdict == worker.Done {
			done = append(done, d)
		} else {
			others = append(others, d)
			commands = append(commands, c.report(d))
		}
	}
	for _, stream := range c.group.Streams {
		ack := link.Command{"XACK", stream, c.group.Name}
		if listed := appendEntries(ack, done, stream); len(listed) > len(ack) {
			commands = append(commands, listed)
		}
	}
	results := c.link.Send(ctx, commands...)
	for i, d := range others {
		d.TooLate = results[i].Val() == int64(0)
	}
	err := link.FailureExcept(results, link.Missing)
	if link.Refused(err, "ERR DELAY needs", "ERR REASON needs") && !c.unmanaged.Load() { // ACKWAIT has just been turned off.
		c.unmanaged.Store(true)
		return c.Settle(ctx, finished)
	}
	return err
}

// report returns the XNACK for an outcome. It names the attempt, since a copy that arrives late or twice
// would otherwise fail the same consumer's next attempt at the message.
func (c *Consumer) report(d *worker.Delivery) link.Command {
	nack := append(c.nack(d.Address, d.Verdict), "ATTEMPT", d.Attempt)
	if c.unmanaged.Load() {
		return nack
	}
	if d.Verdict == worker.Return {
		nack = append(nack, "DELAY", link.Millis(d.Delay))
	}
	if d.Ran() {
		nack = append(nack, "REASON", d.Reason)
	}
	return nack
}

func (c *Consumer) nack(address worker.Address, verdict worker.Verdict) link.Command {
	return link.Command{"XNACK", address.Key, c.group.Name, string(verdict), "IDS", 1, address.Entry, "CONSUMER", c.name}
}

func (c *Consumer) forEachStream(command func(stream string) link.Command) []link.Command {
	commands := make([]link.Command, len(c.group.Streams))
	for i, stream := range c.group.Streams {
		commands[i] = command(stream)
	}
	return commands
}

func appendEntries(words []any, deliveries []*worker.Delivery, stream string) []any {
	for _, d := range deliveries {
		if d.Key == stream {
			words = append(words, &d.Entry) // a pointer is boxed without an allocation
		}
	}
	return words
}

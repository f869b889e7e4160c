package groups

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

// addresses is a set of messages.
type addresses = map[worker.Address]bool

// Extend restarts the messages' deadlines with XCLAIM. It reads the group's ACKWAIT each time, since anyone may change it.
func (c *Consumer) Extend(ctx context.Context, running []*worker.Delivery) ([]time.Duration, error) {
	_, arriving := c.conn.ReplyBegan()
	own, err := c.extendable(ctx, running, arriving)
	if err != nil {
		return nil, err
	}
	alone := len(running) == 1 && len(own) == 1 && running[0].Alone()
	kept, err := c.claim(ctx, own, alone)
	if err != nil {
		return nil, err
	}
	ackWaits := make([]time.Duration, len(running))
	for i, d := range running {
		ackWaits[i] = kept[d.Address]
	}
	return ackWaits, nil
}

// extendable returns the messages to claim, which are usually just those that are running. It asks the broker instead
// if a read is still arriving, or if the group has no ACKWAIT, without which XCLAIM would take a message back from another consumer.
func (c *Consumer) extendable(ctx context.Context, running []*worker.Delivery, arriving bool) (addresses, error) {
	if arriving || len(running) > 0 && c.unmanaged.Load() {
		return c.pending(ctx)
	}
	own := make(addresses, len(running))
	for _, d := range running {
		own[d.Address] = true
	}
	return own, nil
}

// claim returns the ack wait of each message that the consumer still has. It reads the policy after the XCLAIM,
// so a change in between makes a deadline seem earlier than it is, and never later.
func (c *Consumer) claim(ctx context.Context, own addresses, alone bool) (map[worker.Address]time.Duration, error) {
	entries := map[string][]any{}
	for address := range own {
		entries[address.Key] = append(entries[address.Key], address.Entry)
	}
	streams := slices.Collect(maps.Keys(entries))
	options := link.Command{"JUSTID"}
	if alone {
		options = append(options, "ALONE")
	}
	var commands []link.Command
	for _, stream := range streams {
		commands = append(commands,
			slices.Concat(link.Command{"XCLAIM", stream, c.group.Name, c.name, 0}, entries[stream], options),
			link.Command{"XINFO", "POLICY", stream, c.group.Name})
	}
	results := c.link.Send(ctx, commands...)
	if err := link.FailureExcept(results, link.Missing); err != nil {
		return nil, err
	}
	kept := make(map[worker.Address]time.Duration, len(own))
	for i, stream := range streams {
		claimed, _ := results[2*i].StringSlice() // none, if the group has gone
		policy := link.ParseMap(results[2*i+1].Val())
		c.NotePolicy(policy)
		for _, entry := range claimed {
			kept[worker.Address{Key: stream, Entry: entry}] = effectiveAckWait(policy.Int("ackwait"))
		}
	}
	return kept, nil
}

// pending returns the messages that the primary says are this consumer's.
func (c *Consumer) pending(ctx context.Context) (addresses, error) {
	results, err := c.link.ReadPrimaryOnce(ctx, c.forEachStream(func(stream string) link.Command {
		return link.Command{"XPENDING", stream, c.group.Name, "-", "+", maxPending, c.name}
	})...)
	if err := cmp.Or(err, link.FailureExcept(results, link.Missing)); err != nil {
		return nil, err
	}
	own := addresses{}
	for i, stream := range c.group.Streams {
		for _, p := range ParsePending(results[i]) {
			own[worker.Address{Key: stream, Entry: p.ID}] = true
		}
	}
	return own, nil
}

func sorted(set addresses) []worker.Address {
	return slices.SortedFunc(maps.Keys(set), func(a, b worker.Address) int { return link.CompareIDs(a.Entry, b.Entry) })
}

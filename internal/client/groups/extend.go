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

// Extend claims the messages anew. Their holds are the group's ACKWAIT, which any worker or operator may change at any time.
func (c *Consumer) Extend(ctx context.Context, running []*worker.Delivery) ([]time.Duration, error) {
	_, arriving := c.conn.ReplyBegan()
	own, err := c.extendable(ctx, running, arriving)
	if err != nil {
		return nil, err
	}
	kept, err := c.claim(ctx, own, len(running) == 1 && len(own) == 1 && running[0].Alone())
	if err != nil {
		return nil, err
	}
	holds := make([]time.Duration, len(running))
	for i, d := range running {
		holds[i] = kept[d.Address]
	}
	return holds, nil
}

// extendable asks the broker which messages are this consumer's if some have yet to arrive,
// or if the group has no ACKWAIT, without which XCLAIM would take a message back from another.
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

// claim returns the hold on each message that the consumer still has.
// It reads the policy afterwards: a change in between then makes the hold seem shorter than it is, and never longer.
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
	if err := link.FailureBut(results, link.Missing); err != nil {
		return nil, err
	}
	kept := make(map[worker.Address]time.Duration, len(own))
	for i, stream := range streams {
		claimed, _ := results[2*i].StringSlice() // none, if the group has gone
		policy := link.NewRecord(results[2*i+1].Val())
		c.NotePolicy(policy)
		for _, entry := range claimed {
			kept[worker.Address{Key: stream, Entry: entry}] = holdFor(policy.Int("ackwait"))
		}
	}
	return kept, nil
}

// pending returns the messages that the primary says are this consumer's.
func (c *Consumer) pending(ctx context.Context) (addresses, error) {
	results, err := c.link.AskOnce(ctx, c.forEachStream(func(stream string) link.Command {
		return link.Command{"XPENDING", stream, c.group.Name, "-", "+", maxPending, c.name}
	})...)
	if err := cmp.Or(err, link.FailureBut(results, link.Missing)); err != nil {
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

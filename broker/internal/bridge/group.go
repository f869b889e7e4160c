package bridge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
)

const (
	// consumerName is the same on every node, so that a new primary finds what the last one left in flight.
	consumerName  = "nats-bridge"
	ackWaitMillis = 60_000
)

// prepareGroup makes the group if need be, and gives it what dead-lettering takes.
func (a *attempt) prepareGroup(ctx context.Context) error {
	policy, err := a.policy(ctx, a.broker)
	if err != nil {
		if err := a.broker.do(ctx, "XGROUP", "CREATE", a.Key, a.Group, "0", "MKSTREAM").Err(); err != nil {
			return err
		}
	}
	if policy.Int("ackwait") == 0 {
		if err := a.broker.do(ctx, "XGROUP", "POLICY", a.Key, a.Group, "ackwait", ackWaitMillis).Err(); err != nil {
			return err
		}
	}
	if policy.Text("deadletter") == "" {
		return a.broker.do(ctx, "XGROUP", "POLICY", a.Key, a.Group, "deadletter", a.Key+":dead").Err()
	}
	return nil
}

// policy returns the delivery policy of the route's consumer group. With an error it is empty.
func (r *route) policy(ctx context.Context, broker *brokerConn) (link.Record, error) {
	reply, err := broker.do(ctx, "XINFO", "POLICY", r.Key, r.Group).Result()
	return link.NewRecord(reply), err
}

// read returns the next batch, which may be empty. What is in flight from an earlier attempt comes first.
// The first read of new entries does not wait, so that an idle route is up at once.
func (a *attempt) read(ctx context.Context, size window, block time.Duration) ([]entry, error) {
	if a.caughtUp {
		return a.readGroup(ctx, size, "BLOCK", block.Milliseconds(), "STREAMS", a.Key, ">")
	}
	entries, err := a.reread(ctx, size)
	if err != nil || len(entries) > 0 {
		return entries, err
	}
	a.caughtUp = true
	return a.readGroup(ctx, size, "STREAMS", a.Key, ">")
}

func (a *attempt) readGroup(ctx context.Context, size window, rest ...any) ([]entry, error) {
	words := link.Command{"XREADGROUP", "GROUP", a.Group, consumerName, "COUNT", maxBatch, "MAXSIZE", int(size)}
	read, err := link.ParseRead(a.broker.do(ctx, append(words, rest...)...))
	entries := make([]entry, len(read))
	for i, e := range read {
		entries[i] = entry{e.ID, e.Fields.Strings()}
	}
	return entries, err
}

// checkGroup judges a route that has read nothing: it is idle, or else its group is holding messages back.
// A RATE is no fault, since messages go on at that pace.
func (a *attempt) checkGroup(ctx context.Context) error {
	policy, err := a.policy(ctx, a.broker)
	if err != nil {
		return err
	}
	all, err := a.broker.do(ctx, "XINFO", "GROUPS", a.Key).Slice()
	if err != nil {
		return err
	}
	hasWork := policy.Int("waiting") > 0 || groups.Lag(all, a.Group) > 0
	switch limit := policy.Text("limited-by"); {
	case hasWork && limit == "paused":
		a.noteStalled(errors.New("messages are waiting, but the group is PAUSED"))
	case hasWork && limit == "maxpending":
		a.noteStalled(errors.New("messages are waiting, but other consumers hold the group's MAXPENDING"))
	case limit == "" && policy.Int("held") > 0:
		a.noteStalled(errors.New("messages are waiting behind unfinished ones with the same ORDERBY value"))
	default:
		a.noteUp()
	}
	return nil
}

// settle acknowledges what NATS has taken, and dead-letters what it never will. The rest stays in flight.
func (a *attempt) settle(ctx context.Context, batch []departure) error {
	var taken []any
	for _, d := range batch {
		switch {
		case d.taken:
			taken = append(taken, d.id)
		case d.hopeless != nil:
			reason := fmt.Sprint("NATS bridge: ", d.hopeless)
			err := a.broker.do(ctx, "XNACK", a.Key, a.Group, "FATAL", "IDS", 1, d.id, "CONSUMER", consumerName, "REASON", reason).Err()
			if err != nil {
				return err
			}
			a.deadLettered.Add(1)
		}
	}
	if len(taken) == 0 {
		return nil
	}
	a.messages.Add(int64(len(taken)))
	return a.broker.do(ctx, append(link.Command{"XACK", a.Key, a.Group}, taken...)...).Err()
}

package bridge

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const (
	// consumerName is the same on every node, so that a new primary finds what the last one left in flight.
	consumerName  = "nats-bridge"
	ackWaitMillis = "60000"
)

// prepareGroup makes the group if need be, and gives it what dead-lettering takes.
func (a *attempt) prepareGroup(ctx context.Context) error {
	policy, err := a.broker.do(ctx, "XINFO", "POLICY", a.Key, a.Group)
	if err != nil {
		if _, err := a.broker.do(ctx, "XGROUP", "CREATE", a.Key, a.Group, "0", "MKSTREAM"); err != nil {
			return err
		}
	}
	has := map[string]bool{"ackwait": field(policy, "ackwait").Int > 0, "deadletter": len(field(policy, "deadletter").Text) > 0}
	for _, option := range [][2]string{{"ackwait", ackWaitMillis}, {"deadletter", a.Key + ":dead"}} {
		if !has[option[0]] {
			if _, err := a.broker.do(ctx, "XGROUP", "POLICY", a.Key, a.Group, option[0], option[1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// field returns a value from a reply in which names and values alternate.
func field(record resp.Reply, name string) resp.Reply {
	for pair := range slices.Chunk(record.Items, 2) {
		if string(pair[0].Text) == name {
			return pair[1]
		}
	}
	return resp.Reply{}
}

// read returns the next batch, which may be empty. What is in flight from an earlier attempt comes first.
// The first read of new entries does not wait, so that an idle route is up at once.
func (a *attempt) read(ctx context.Context, size window, block time.Duration) ([]entry, error) {
	if a.caughtUp {
		return a.readGroup(ctx, size, "BLOCK", strconv.FormatInt(block.Milliseconds(), 10), "STREAMS", a.Key, ">")
	}
	entries, err := a.reread(ctx, size)
	if err != nil || len(entries) > 0 {
		return entries, err
	}
	a.caughtUp = true
	return a.readGroup(ctx, size, "STREAMS", a.Key, ">")
}

func (a *attempt) readGroup(ctx context.Context, size window, rest ...string) (entries []entry, _ error) {
	words := []string{"XREADGROUP", "GROUP", a.Group, consumerName, "COUNT", strconv.Itoa(maxBatch), "MAXSIZE", strconv.Itoa(int(size))}
	reply, err := a.broker.do(ctx, append(words, rest...)...)
	for _, stream := range reply.Items {
		for _, item := range stream.Items[1].Items {
			entries = append(entries, parseEntry(item))
		}
	}
	return entries, err
}

// checkGroup judges a route that has read nothing: it is idle, or else its group is holding messages back.
// A RATE is no fault, since messages go on at that pace.
func (a *attempt) checkGroup(ctx context.Context) error {
	policy, err := a.broker.do(ctx, "XINFO", "POLICY", a.Key, a.Group)
	if err != nil {
		return err
	}
	groups, err := a.broker.do(ctx, "XINFO", "GROUPS", a.Key)
	if err != nil {
		return err
	}
	hasWork := field(policy, "waiting").Int > 0 || slices.ContainsFunc(groups.Items, func(group resp.Reply) bool {
		return string(field(group, "name").Text) == a.Group && field(group, "lag").Int > 0
	})
	switch limit := string(field(policy, "limited-by").Text); {
	case hasWork && limit == "paused":
		a.noteStalled(errors.New("messages are waiting, but the group is PAUSED"))
	case hasWork && limit == "maxpending":
		a.noteStalled(errors.New("messages are waiting, but other consumers hold the group's MAXPENDING"))
	case limit == "" && field(policy, "held").Int > 0:
		a.noteStalled(errors.New("messages are waiting behind unfinished ones with the same ORDERBY value"))
	default:
		a.noteUp()
	}
	return nil
}

// settle acknowledges what NATS has taken, and dead-letters what it never will. The rest stays in flight.
func (a *attempt) settle(ctx context.Context, batch []departure) error {
	var taken []string
	for _, d := range batch {
		switch {
		case d.taken:
			taken = append(taken, d.id)
		case d.hopeless != nil:
			reason := fmt.Sprint("NATS bridge: ", d.hopeless)
			_, err := a.broker.do(ctx, "XNACK", a.Key, a.Group, "FATAL", "IDS", "1", d.id, "CONSUMER", consumerName, "REASON", reason)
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
	_, err := a.broker.do(ctx, append([]string{"XACK", a.Key, a.Group}, taken...)...)
	return err
}

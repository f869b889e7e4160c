package bridge

import (
	"context"
	"fmt"
	"slices"
	"strconv"
)

const (
	// consumerName is the same on every node, so that a new primary finds what the last one left in flight.
	consumerName  = "nats-bridge"
	ackWaitMillis = "60000" // longer than a batch can take
	maxReadBytes  = "4194304"
)

// prepareGroup makes the group if need be, gives it what dead-lettering takes, and hands back what is in flight.
func (a *attempt) prepareGroup(ctx context.Context) error {
	policy, err := a.broker.do(ctx, "XINFO", "POLICY", a.Key, a.Group)
	if err != nil {
		if _, err := a.broker.do(ctx, "XGROUP", "CREATE", a.Key, a.Group, "0", "MKSTREAM"); err != nil {
			return err
		}
	}
	has := map[string]bool{}
	for pair := range slices.Chunk(policy.Items, 2) {
		has[string(pair[0].Text)] = pair[1].Int > 0 || len(pair[1].Text) > 0 && string(pair[0].Text) == "deadletter"
	}
	for _, option := range [][2]string{{"ackwait", ackWaitMillis}, {"deadletter", a.Key + ":dead"}} {
		if !has[option[0]] {
			if _, err := a.broker.do(ctx, "XGROUP", "POLICY", a.Key, a.Group, option[0], option[1]); err != nil {
				return err
			}
		}
	}
	return a.handBack(ctx)
}

// handBack uses up no attempt. There is never more than a batch in flight.
func (a *attempt) handBack(ctx context.Context) error {
	pending, err := a.broker.do(ctx, "XPENDING", a.Key, a.Group, "-", "+", strconv.Itoa(maxBatch), consumerName)
	if err != nil || len(pending.Items) == 0 {
		return err
	}
	words := []string{"XNACK", a.Key, a.Group, "SILENT", "CONSUMER", consumerName, "IDS", strconv.Itoa(len(pending.Items))}
	for _, p := range pending.Items {
		words = append(words, string(p.Items[0].Text))
	}
	_, err = a.broker.do(ctx, words...)
	return err
}

// read returns the next batch. Unless told to wait, it may be empty.
func (a *attempt) read(ctx context.Context, wait bool) (entries []entry, _ error) {
	words := []string{"XREADGROUP", "GROUP", a.Group, consumerName, "COUNT", strconv.Itoa(maxBatch), "MAXSIZE", maxReadBytes}
	if wait {
		words = append(words, "BLOCK", "0")
	}
	reply, err := a.broker.do(ctx, append(words, "STREAMS", a.Key, ">")...)
	for _, stream := range reply.Items {
		for _, item := range stream.Items[1].Items {
			entries = append(entries, parseEntry(item))
		}
	}
	return entries, err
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

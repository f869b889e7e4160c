// Package worker runs a program for each message of a group.
package worker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
)

const (
	// settlePatience is how long the outcome of a program is kept for a broker that is away.
	settlePatience = 30 * time.Second
)

// Worker is one consumer.
type Worker struct {
	Key, Group, Consumer string
	Field                string
	Program              []string
	Concurrency          int
	Count                int  // stop after this many; 0 is never
	Drain                bool // stop when no message is ready and none is running
	Timeout              time.Duration

	Stdout, Stderr io.Writer // of the program
	Report         func(Result)
	Note           func(string)

	client *redis.Client
}

// Run works until ctx ends or a limit is reached, and then lets the running programs finish.
func (w *Worker) Run(ctx context.Context, c *redis.Client) error {
	w.client = c
	if err := w.prepare(ctx); err != nil {
		return err
	}
	reading, fail := context.WithCancelCause(context.WithoutCancel(ctx))
	defer fail(nil)
	var running sync.WaitGroup
	slots := make(chan struct{}, w.Concurrency)
	for taken := 0; w.Count == 0 || taken < w.Count; {
		slots <- struct{}{}
		if ctx.Err() != nil || reading.Err() != nil {
			break
		}
		idle := len(slots) == 1
		d, err := w.read(ctx, !w.Drain || !idle)
		if d == nil {
			if err != nil && ctx.Err() == nil {
				fail(err)
			}
			if <-slots; w.Drain && idle {
				break
			}
			continue
		}
		taken++
		running.Go(func() {
			if err := w.handle(ctx, *d); err != nil {
				fail(err)
			}
			<-slots
		})
	}
	running.Wait()
	w.leave(context.WithoutCancel(ctx))
	return context.Cause(reading)
}

// prepare gives a new group a policy. That of an existing group is its owner's business.
func (w *Worker) prepare(ctx context.Context) error {
	wait, err := ackWait(w.client.Do(ctx, "XINFO", "POLICY", w.Key, w.Group))
	if err == nil && wait == 0 {
		w.Note("the group has no ACKWAIT, so a message that fails stays pending and is not tried again")
	}
	if !redis.HasErrorPrefix(err, "NOGROUP") && !redis.HasErrorPrefix(err, "no such key") {
		return err
	}
	pipe := w.client.TxPipeline()
	pipe.XGroupCreateMkStream(ctx, w.Key, w.Group, "0")
	policy := pipe.Do(ctx, "XGROUP", "POLICY", w.Key, w.Group, "ACKWAIT", 30_000, "BACKOFF", 1000, 60_000, "MAXDELIVER", 5, "DEADLETTER", w.Key+":dead")
	if _, err = pipe.Exec(ctx); redis.HasErrorPrefix(err, "BUSYGROUP") { // Another worker has just done the same.
		return policy.Err()
	}
	return err
}

func ackWait(policy *redis.Cmd) (time.Duration, error) {
	return time.Duration(remote.NewRecord(policy.Val()).Int("ackwait")) * time.Millisecond, policy.Err()
}

// delivery is a message, and the time for which it is this worker's. That is for ever if it is 0.
type delivery struct {
	message.Message
	ackWait time.Duration
}

// read returns nil if no message is ready. It outlasts an outage, unless the worker is to drain.
func (w *Worker) read(ctx context.Context, block bool) (d *delivery, _ error) {
	words := []any{"XREADGROUP", "GROUP", w.Group, w.Consumer, "COUNT", 1}
	if block {
		words = append(words, "BLOCK", message.BlockMillis)
	}
	words = append(words, "STREAMS", w.Key, ">")
	try := func(ctx context.Context) error {
		pipe := w.client.Pipeline()
		read, policy := pipe.Do(ctx, words...), pipe.Do(ctx, "XINFO", "POLICY", w.Key, w.Group)
		_, batchErr := pipe.Exec(ctx)
		messages, _ := message.FromRead(read)
		wait, err := ackWait(policy)
		if len(messages) > 0 && err == nil {
			d = &delivery{messages[0], wait}
		}
		if errors.Is(batchErr, redis.Nil) {
			return nil
		}
		return batchErr
	}
	var err error
	if w.Drain {
		err = try(context.WithoutCancel(ctx))
	} else {
		err = remote.Persist(ctx, w.Note, try)
	}
	return d, err
}

// leave removes this consumer from the group, unless it still has messages.
func (w *Worker) leave(ctx context.Context) {
	mine := &redis.XPendingExtArgs{Stream: w.Key, Group: w.Group, Start: "-", End: "+", Count: 1, Consumer: w.Consumer}
	if pending, err := w.client.XPendingExt(ctx, mine).Result(); err == nil && len(pending) == 0 {
		w.client.XGroupDelConsumer(ctx, w.Key, w.Group, w.Consumer)
	}
}

// settle tells the broker the outcome. It gives up no message that has passed to another consumer.
func (w *Worker) settle(ctx context.Context, d delivery, r Result) error {
	ctx, cancel := context.WithTimeout(ctx, settlePatience)
	defer cancel()
	err := remote.Persist(ctx, w.Note, func(ctx context.Context) error {
		if r.Outcome == Acknowledged {
			return w.client.XAck(ctx, w.Key, w.Group, d.ID).Err()
		}
		if d.ackWait == 0 {
			return nil
		}
		mode := map[Outcome]string{Failed: "FAIL", Rejected: "FATAL", Returned: "SILENT"}[r.Outcome]
		err := w.client.Do(ctx, "XNACK", w.Key, w.Group, mode, "IDS", 1, d.ID, "CONSUMER", w.Consumer, "REASON", r.Reason).Err()
		if remote.IsOutage(err) { // It may have arrived, and a second would fail the next delivery.
			w.Note(fmt.Sprintf("the broker may not have the outcome of %s, which then fails at its deadline: %v", d.ID, err))
			return nil
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("the broker was not told the outcome of %s: %w", d.ID, err)
	}
	return nil
}

// extend restarts a message's deadline, and reports whether it is still this worker's.
func (w *Worker) extend(ctx context.Context, id string) (mine bool, _ error) {
	ids, err := w.client.XClaimJustID(ctx, &redis.XClaimArgs{Stream: w.Key, Group: w.Group, Consumer: w.Consumer, Messages: []string{id}}).Result()
	return len(ids) > 0, err
}

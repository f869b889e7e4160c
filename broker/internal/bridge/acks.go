package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// JetStream's errors for which the client has no name.
const (
	codeMessageTooLarge jetstream.ErrorCode = 10054
	codeStoreFailed     jetstream.ErrorCode = 10077
	codeHeaderTooLarge  jetstream.ErrorCode = 10097
)

// storedOverhead is about what JetStream counts for a message besides its own bytes.
const storedOverhead = 34

// ackCollector finds out what JetStream has done with the messages of one connection.
type ackCollector struct {
	*attempt

	foundFull bool // A stream has refused a message that it has room for when empty.

	// These are of the present batch.
	heard   time.Time        // when the latest answer came
	lookups map[string]error // by subject, the result of asking for its stream

	// These are of the messages of any batch whose subject no stream lists: see strays.go.
	metUnlisted   bool
	unlisted      []departure // that are still in flight, oldest first
	unlistedHeard time.Time   // when the latest answer came
	awaitedBytes  int         // of all that the client still holds
}

// collect waits for the answers to a batch that NATS has received. Once ctx has ended, it takes just those that have come.
// It returns why the first message that is to be sent again was not taken.
func (c *ackCollector) collect(ctx context.Context, batch []departure) (err error) {
	c.heard, c.lookups = time.Now(), map[string]error{}
	for i := range batch {
		if d := &batch[i]; d.ack != nil && d.hopeless == nil {
			problem := c.resolve(ctx, d)
			err = cmp.Or(err, problem)
		}
	}
	return err
}

func (c *ackCollector) resolve(ctx context.Context, d *departure) error {
	late := strayWait
	if c.metUnlisted {
		late = lateAck
	}
	problem := c.await(ctx, d, c.heard.Add(late))
	if !errors.Is(problem, errNoAck) {
		return c.judge(ctx, d, problem)
	}
	if c.isStray(ctx, d.subject) {
		d.lateSince, c.metUnlisted = time.Now(), true
		c.unlisted, c.awaitedBytes = append(c.unlisted, *d), c.awaitedBytes+d.bytes
		return nil
	}
	return c.judge(ctx, d, c.await(ctx, d, c.heard.Add(natsTimeout)))
}

// judge takes what await has returned, and returns an error for a message that is to be sent again.
func (c *ackCollector) judge(ctx context.Context, d *departure, problem error) error {
	unanswered := errors.Is(problem, errNoAck) || errors.Is(problem, jetstream.ErrNoStreamResponse) || errors.Is(problem, jetstream.ErrInvalidJSAck)
	switch {
	case problem == nil:
	case isHopeless(problem) || c.neverFits(ctx, d, problem):
		d.hopeless = problem
	case unanswered && (!d.lateSince.IsZero() || c.isStray(ctx, d.subject)):
		d.hopeless = fmt.Errorf("no JetStream stream takes %s", d.subject)
	default:
		return fmt.Errorf("%s: %w", d.subject, problem)
	}
	return nil
}

var errNoAck = errors.New("JetStream has not acknowledged a message")

// await returns errNoAck if no answer has come by the deadline.
func (c *ackCollector) await(ctx context.Context, d *departure, deadline time.Time) (err error) {
	acks, refusals := d.ack.Ok(), d.ack.Err()
	ready := len(acks)+len(refusals) > 0
	// An answer that has come is taken whatever the time, and is no new sign of life.
	var expired <-chan struct{}
	if !ready {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, deadline, errNoAck)
		defer cancel()
		expired = ctx.Done()
	}
	select {
	case ack := <-acks:
		d.taken = true
		if ack.Duplicate {
			c.duplicates.Add(1)
		}
	case err = <-refusals:
	case <-expired:
		return context.Cause(ctx)
	}
	if !ready {
		c.heard = time.Now()
	}
	return err
}

// neverFits reports whether a stream that says it is full would refuse the message even when empty. JetStream has one error for both.
func (c *ackCollector) neverFits(ctx context.Context, d *departure, problem error) bool {
	refused, ok := errors.AsType[*jetstream.APIError](problem)
	if !ok || refused.ErrorCode != codeStoreFailed || refused.Description != "maximum bytes exceeded" || c.foundFull {
		return false
	}
	name, err := c.nats.js.StreamNameBySubject(ctx, d.subject)
	var stream jetstream.Stream
	if err == nil {
		stream, err = c.nats.js.Stream(ctx, name)
	}
	if err == nil && int64(d.bytes+storedOverhead) > stream.CachedInfo().Config.MaxBytes {
		return true
	}
	c.foundFull = true // This message ends the attempt, so there is no need to ask about those behind it.
	return false
}

// isHopeless reports whether the fault lies in the message itself.
func isHopeless(err error) bool {
	if refused, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refused.ErrorCode == codeMessageTooLarge || refused.ErrorCode == codeHeaderTooLarge ||
			refused.ErrorCode == codeStoreFailed && refused.Description == "message too large"
	}
	return errors.Is(err, nats.ErrMaxPayload) || errors.Is(err, nats.ErrBadHeaderMsg)
}

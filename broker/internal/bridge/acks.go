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

// JetStream's error codes for which nats.go has no constant.
const (
	codeMessageTooLarge jetstream.ErrorCode = 10054
	codeStoreFailed     jetstream.ErrorCode = 10077
	codeHeaderTooLarge  jetstream.ErrorCode = 10097
)

// storedOverhead is about what JetStream counts for a message besides its own bytes.
const storedOverhead = 34

// ackCollector finds out what JetStream has done with the messages of one connection.
type ackCollector struct {
	*session

	foundFull bool // A stream has refused a message that it has room for when empty.

	// These are for the present batch.
	answeredAt time.Time        // when the latest answer came
	lookups    map[string]error // by subject, the result of asking for its stream

	// These are for the messages, of any batch, whose subject no stream lists: see unlisted.go.
	metUnlisted        bool
	unlisted           []outgoing // that are still in flight, oldest first
	unlistedAnsweredAt time.Time  // when the latest answer came
	awaitedBytes       int        // of all the messages that nats.go still holds
}

// collect waits for the answers to a batch that NATS has received. Once ctx has ended, it takes just those that have come.
// It returns why the first message that is to be sent again was not taken.
func (c *ackCollector) collect(ctx context.Context, batch []outgoing) (err error) {
	c.answeredAt = time.Now()
	c.lookups = map[string]error{}
	for i := range batch {
		if out := &batch[i]; out.ack != nil && out.undeliverable == nil {
			problem := c.resolve(ctx, out)
			err = cmp.Or(err, problem)
		}
	}
	return err
}

// resolve waits for the answer to one message, or leaves it for review if no stream lists its subject.
func (c *ackCollector) resolve(ctx context.Context, out *outgoing) error {
	late := unlistedWait
	if c.metUnlisted {
		late = lateAck
	}
	problem := c.await(ctx, out, c.answeredAt.Add(late))
	if !errors.Is(problem, errNoAck) {
		return c.classify(ctx, out, problem)
	}
	if c.isUnlisted(ctx, out.subject) {
		out.unlistedAt = time.Now()
		c.metUnlisted = true
		c.unlisted = append(c.unlisted, *out)
		c.awaitedBytes += out.bytes
		return nil
	}
	return c.classify(ctx, out, c.await(ctx, out, c.answeredAt.Add(natsTimeout)))
}

// classify takes what await has returned. It sets out.undeliverable for a message that can never be taken,
// and returns an error for one that is to be sent again.
func (c *ackCollector) classify(ctx context.Context, out *outgoing, problem error) error {
	unanswered := errors.Is(problem, errNoAck) || errors.Is(problem, jetstream.ErrNoStreamResponse) || errors.Is(problem, jetstream.ErrInvalidJSAck)
	switch {
	case problem == nil:
	case isUndeliverable(problem) || c.neverFits(ctx, out, problem):
		out.undeliverable = problem
	case unanswered && (!out.unlistedAt.IsZero() || c.isUnlisted(ctx, out.subject)):
		out.undeliverable = fmt.Errorf("no JetStream stream takes %s", out.subject)
	default:
		return fmt.Errorf("%s: %w", out.subject, problem)
	}
	return nil
}

var errNoAck = errors.New("JetStream has not acknowledged a message")

// await returns errNoAck if no answer has come by the deadline.
func (c *ackCollector) await(ctx context.Context, out *outgoing, deadline time.Time) (err error) {
	acks, refusals := out.ack.Ok(), out.ack.Err()
	ready := len(acks)+len(refusals) > 0
	// An answer that is already waiting is taken even after the deadline. It is old, so it does not move answeredAt.
	var expired <-chan struct{}
	if !ready {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, deadline, errNoAck)
		defer cancel()
		expired = ctx.Done()
	}
	select {
	case ack := <-acks:
		out.taken = true
		if ack.Duplicate {
			c.duplicates.Add(1)
		}
	case err = <-refusals:
	case <-expired:
		return context.Cause(ctx)
	}
	if !ready {
		c.answeredAt = time.Now()
	}
	return err
}

// neverFits reports whether a stream that says it is full would refuse the message even when empty. JetStream has one error for both.
func (c *ackCollector) neverFits(ctx context.Context, out *outgoing, problem error) bool {
	refused, ok := errors.AsType[*jetstream.APIError](problem)
	if !ok || refused.ErrorCode != codeStoreFailed || refused.Description != "maximum bytes exceeded" || c.foundFull {
		return false
	}
	name, err := c.nats.js.StreamNameBySubject(ctx, out.subject)
	var stream jetstream.Stream
	if err == nil {
		stream, err = c.nats.js.Stream(ctx, name)
	}
	if err == nil && int64(out.bytes+storedOverhead) > stream.CachedInfo().Config.MaxBytes {
		return true
	}
	c.foundFull = true // This message ends the session, so there is no need to ask about those behind it.
	return false
}

// isUndeliverable reports whether the fault lies in the message itself.
func isUndeliverable(err error) bool {
	if refused, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refused.ErrorCode == codeMessageTooLarge || refused.ErrorCode == codeHeaderTooLarge ||
			refused.ErrorCode == codeStoreFailed && refused.Description == "message too large"
	}
	return errors.Is(err, nats.ErrMaxPayload) || errors.Is(err, nats.ErrBadHeaderMsg)
}

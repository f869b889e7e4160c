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

// NATS answers "no responders" only if a subject has no subscriber at all. If it has a core subscriber and no stream,
// nothing answers. So when acks stop coming, a wildcard route asks JetStream about the subjects that are left.
const (
	// firstStrayWait is long, since a subject that the server maps to another is listed by no stream, and yet is acknowledged.
	firstStrayWait = 2 * time.Second
	// laterStrayWait is for a connection that has met such a silence before, and may meet it in every batch.
	laterStrayWait = 20 * time.Millisecond
)

// ackCollector finds out what JetStream has done with the messages of one connection.
type ackCollector struct {
	*attempt
	strayWait time.Duration

	// These are of the present batch.
	heard   time.Time        // when the latest answer came
	lookups map[string]error // by subject, the result of asking for its stream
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
	// The client waits for ever for an ack that never comes, and stops publishing once it awaits a few thousand.
	if c.nats.js.PublishAsyncPending() > 0 {
		c.nats.js.CleanupPublisher()
	}
	return err
}

func (c *ackCollector) resolve(ctx context.Context, d *departure) error {
	err := c.await(ctx, d, c.strayWait)
	if errors.Is(err, errNoAck) {
		patience := c.nats.patience()
		if c.isStray(ctx, d.subject) {
			c.strayWait, patience = laterStrayWait, 0
		}
		err = c.await(ctx, d, patience)
	}
	unanswered := errors.Is(err, errNoAck) || errors.Is(err, jetstream.ErrNoStreamResponse) || errors.Is(err, jetstream.ErrInvalidJSAck)
	switch {
	case err == nil:
	case isHopeless(err):
		d.hopeless = err
	case unanswered && c.isStray(ctx, d.subject):
		d.hopeless = fmt.Errorf("no JetStream stream takes %s", d.subject)
	default:
		return fmt.Errorf("%s: %w", d.subject, err)
	}
	return nil
}

var errNoAck = errors.New("JetStream has not acknowledged a message")

// await returns errNoAck once the batch has had no answer for that long.
func (c *ackCollector) await(ctx context.Context, d *departure, patience time.Duration) (err error) {
	acks, refusals := d.ack.Ok(), d.ack.Err()
	ready := len(acks)+len(refusals) > 0
	// An answer that has come is taken whatever the time, and is no new sign of life.
	var expired <-chan struct{}
	if !ready {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, c.heard.Add(patience), errNoAck)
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

// isStray reports whether JetStream has a stream for some of the route's subjects, but none for this one.
// With none at all, it may just not be set up yet.
func (c *ackCollector) isStray(ctx context.Context, subject string) bool {
	if subject == c.Subject {
		return false
	}
	return errors.Is(c.findStream(ctx, subject), jetstream.ErrStreamNotFound) && c.findStream(ctx, c.Subject) == nil
}

// findStream asks about a subject once for each batch.
func (c *ackCollector) findStream(ctx context.Context, subject string) error {
	err, asked := c.lookups[subject]
	if !asked {
		_, err = c.nats.js.StreamNameBySubject(ctx, subject)
		c.lookups[subject] = err
	}
	return err
}

// isHopeless reports whether the fault lies in the message itself.
func isHopeless(err error) bool {
	if refused, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refused.ErrorCode == codeMessageTooLarge || refused.ErrorCode == codeHeaderTooLarge ||
			refused.ErrorCode == codeStoreFailed && refused.Description == "message too large"
	}
	return errors.Is(err, nats.ErrMaxPayload) || errors.Is(err, nats.ErrBadHeaderMsg)
}

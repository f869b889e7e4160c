package bridge

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// NATS answers "no responders" only if a subject has no subscriber at all. If it has a core subscriber and no stream,
// nothing answers. So when an ack is late, a wildcard route asks JetStream whether any stream lists the subject.
// Even if none does, the server may map it to one that is listed. Such a message therefore stays in flight
// while the route goes on, and is dead-lettered only after a long silence.
const (
	// lateAck is the silence after which JetStream is asked, on a connection that has met an unlisted subject before.
	lateAck = 20 * time.Millisecond
	// unlistedWait is the silence after which a message for an unlisted subject is given up, and after which JetStream is first asked.
	unlistedWait = 2 * time.Second
	// nats.go keeps each message until its ack, which may never come, and stops publishing at 4000 of them.
	maxAwaited      = 3000
	maxAwaitedBytes = 64 << 20
)

// review returns the unlisted messages whose fate is now known, oldest first, and why one of them is to be sent again.
// It waits for them all if nats.go holds too many.
func (c *ackCollector) review(ctx context.Context) (decided []outgoing, err error) {
	crowded := c.nats.js.PublishAsyncPending() >= maxAwaited || c.awaitedBytes >= maxAwaitedBytes
	for len(c.unlisted) > 0 && err == nil {
		out := &c.unlisted[0]
		answered := len(out.ack.Ok())+len(out.ack.Err()) > 0
		since := out.unlistedAt
		if c.unlistedAnsweredAt.After(since) { // A stream that is slow answers for those before it first.
			since = c.unlistedAnsweredAt
		}
		if !answered && !crowded && time.Since(since) < unlistedWait {
			break
		}
		problem := c.await(ctx, out, since.Add(unlistedWait))
		if !errors.Is(problem, errNoAck) {
			c.unlistedAnsweredAt = time.Now()
		}
		err = c.classify(ctx, out, problem)
		decided = append(decided, *out)
		c.unlisted = c.unlisted[1:]
	}
	if len(c.unlisted) == 0 {
		if c.nats.js.PublishAsyncPending() > 0 {
			c.nats.js.CleanupPublisher()
		}
		c.unlisted = nil
		c.awaitedBytes = 0
	}
	return decided, err
}

// isUnlisted reports whether JetStream has a stream for some of the route's subjects, but none for this one.
// With none at all, it may just not be set up yet.
func (c *ackCollector) isUnlisted(ctx context.Context, subject string) bool {
	if subject == c.Subject {
		return false
	}
	if err := c.findStream(ctx, subject); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return false
	}
	err := c.findStream(ctx, c.Subject)
	return err == nil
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

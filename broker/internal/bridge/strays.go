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
	// strayWait is the silence after which a message for an unlisted subject is given up, and after which JetStream is first asked.
	strayWait = 2 * time.Second
	// The client keeps each message until its ack, which may never come, and stops publishing at 4000 of them.
	maxAwaited      = 3000
	maxAwaitedBytes = 64 << 20
)

// review returns the unlisted messages whose fate is now known, oldest first, and why one of them is to be sent again.
// It waits for them all if the client holds too many.
func (c *ackCollector) review(ctx context.Context) (decided []departure, err error) {
	crowded := c.nats.js.PublishAsyncPending() >= maxAwaited || c.awaitedBytes >= maxAwaitedBytes
	for len(c.unlisted) > 0 && err == nil {
		d := &c.unlisted[0]
		answered := len(d.ack.Ok())+len(d.ack.Err()) > 0
		since := d.lateSince
		if c.unlistedHeard.After(since) { // A stream that is slow answers for those before it first.
			since = c.unlistedHeard
		}
		if !answered && !crowded && time.Since(since) < strayWait {
			break
		}
		problem := c.await(ctx, d, since.Add(strayWait))
		if !errors.Is(problem, errNoAck) {
			c.unlistedHeard = time.Now()
		}
		err = c.judge(ctx, d, problem)
		decided, c.unlisted = append(decided, *d), c.unlisted[1:]
	}
	if len(c.unlisted) == 0 && c.nats.js.PublishAsyncPending() > 0 {
		c.nats.js.CleanupPublisher()
	}
	if len(c.unlisted) == 0 {
		c.unlisted, c.awaitedBytes = nil, 0
	}
	return decided, err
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

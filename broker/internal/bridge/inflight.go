package bridge

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
)

// An entry that a route has read stays in flight, as the route's own, until NATS has taken it: through slow links, failures and
// outages. It is not given back to the group, which lets new messages pass those that keep coming back, and so would change the order.

// A route looks for deadlines to extend four times in each ACKWAIT, within these limits.
const (
	shortestLook = 5 * time.Millisecond
	longestLook  = 250 * time.Millisecond
)

// keepInFlight extends deadlines until ctx ends. A failure only means that an entry may use up an attempt.
func (t term) keepInFlight(ctx context.Context) {
	broker := &brokerConn{connect: t.broker.connect}
	defer broker.close()
	for interval := shortestLook; pause(ctx, interval); {
		policy, err := t.policy(ctx, broker)
		if err != nil {
			interval = min(2*interval, longestLook)
			continue
		}
		quarter := time.Duration(policy.Int("ackwait")) * time.Millisecond / 4
		interval = min(max(cmp.Or(quarter, longestLook), shortestLook), longestLook)
		pending := broker.do(ctx, "XPENDING", t.Key, t.Group, "IDLE", quarter.Milliseconds(), "-", "+", maxBatch+maxAwaited, consumerName)
		var ids []any
		for _, p := range groups.ParsePending(pending) {
			ids = append(ids, p.ID)
		}
		_ = t.renew(ctx, broker, ids)
	}
}

// renew makes entries as if they had just been delivered for the first time.
func (r *route) renew(ctx context.Context, broker *brokerConn, ids []any) error {
	if len(ids) == 0 {
		return nil
	}
	claim := slices.Concat(link.Command{"XCLAIM", r.Key, r.Group, consumerName, 0}, ids, link.Command{"RETRYCOUNT", 1, "JUSTID"})
	return broker.do(ctx, claim...).Err()
}

// reread returns the oldest entries that are in flight, and uses up none of their attempts.
func (a *attempt) reread(ctx context.Context, size window) ([]entry, error) {
	for {
		entries, err := a.readGroup(ctx, size, "STREAMS", a.Key, "0")
		if err != nil || len(entries) == 0 {
			return nil, err
		}
		var ids []any
		for _, e := range entries {
			ids = append(ids, e.id)
		}
		// This also drops, and counts, the entries that have been deleted from the stream, which were read with no fields.
		if err := a.renew(ctx, a.broker, ids); err != nil {
			return nil, err
		}
		entries = slices.DeleteFunc(entries, func(e entry) bool { return len(e.fields) == 0 })
		if len(entries) > 0 {
			return entries, nil
		}
	}
}

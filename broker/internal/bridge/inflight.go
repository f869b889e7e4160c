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
	shortestPoll = 5 * time.Millisecond
	longestPoll  = 250 * time.Millisecond
)

// keepInFlight extends deadlines until ctx ends. A failure only means that an entry may use up an attempt.
func (r activeRoute) keepInFlight(ctx context.Context) {
	broker := &brokerConn{connect: r.broker.connect}
	defer broker.close()
	for interval := shortestPoll; ctx.Err() == nil; {
		sleep(ctx, interval)
		policy, err := r.policy(ctx, broker)
		if err != nil {
			interval = min(2*interval, longestPoll)
			continue
		}
		quarter := time.Duration(policy.Int("ackwait")) * time.Millisecond / 4
		interval = min(max(cmp.Or(quarter, longestPoll), shortestPoll), longestPoll)
		pending := broker.do(ctx, "XPENDING", r.Key, r.Group, "IDLE", quarter.Milliseconds(), "-", "+", maxBatch+maxAwaited, consumerName)
		var ids []any
		for _, p := range groups.ParsePending(pending) {
			ids = append(ids, p.ID)
		}
		_ = r.renew(ctx, broker, ids)
	}
}

// renew restarts the entries' deadlines, and sets their count of deliveries back to 1.
func (r *route) renew(ctx context.Context, broker *brokerConn, ids []any) error {
	if len(ids) == 0 {
		return nil
	}
	claim := slices.Concat(link.Command{"XCLAIM", r.Key, r.Group, consumerName, 0}, ids, link.Command{"RETRYCOUNT", 1, "JUSTID"})
	return broker.do(ctx, claim...).Err()
}

// reread returns the oldest entries that are in flight, and uses up none of their attempts.
func (s *session) reread(ctx context.Context, size window) ([]entry, error) {
	for {
		entries, err := s.readGroup(ctx, size, "STREAMS", s.Key, "0")
		if err != nil || len(entries) == 0 {
			return nil, err
		}
		var ids []any
		for _, e := range entries {
			ids = append(ids, e.id)
		}
		// This also drops, and counts, the entries that have been deleted from the stream, which were read with no fields.
		if err := s.renew(ctx, s.broker, ids); err != nil {
			return nil, err
		}
		entries = slices.DeleteFunc(entries, func(e entry) bool { return len(e.fields) == 0 })
		if len(entries) > 0 {
			return entries, nil
		}
	}
}

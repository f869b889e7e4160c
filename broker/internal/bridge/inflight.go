package bridge

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"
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
	broker := &local{connect: t.broker.connect}
	defer broker.close()
	for interval := shortestLook; pause(ctx, interval); {
		policy, err := broker.do(ctx, "XINFO", "POLICY", t.Key, t.Group)
		if err != nil {
			interval = min(2*interval, longestLook)
			continue
		}
		quarter := time.Duration(field(policy, "ackwait").Int) * time.Millisecond / 4
		interval = min(max(cmp.Or(quarter, longestLook), shortestLook), longestLook)
		idle := strconv.FormatInt(quarter.Milliseconds(), 10)
		pending, _ := broker.do(ctx, "XPENDING", t.Key, t.Group, "IDLE", idle, "-", "+", strconv.Itoa(maxBatch+maxAwaited), consumerName)
		var ids []string
		for _, p := range pending.Items {
			ids = append(ids, string(p.Items[0].Text))
		}
		_ = t.renew(ctx, broker, ids)
	}
}

// renew makes entries as if they had just been delivered for the first time.
func (r *route) renew(ctx context.Context, broker *local, ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	_, err := broker.do(ctx, slices.Concat([]string{"XCLAIM", r.Key, r.Group, consumerName, "0"}, ids, []string{"RETRYCOUNT", "1", "JUSTID"})...)
	return err
}

// reread returns the oldest entries that are in flight, and uses up none of their attempts.
func (a *attempt) reread(ctx context.Context, size window) ([]entry, error) {
	for {
		entries, err := a.readGroup(ctx, size, "STREAMS", a.Key, "0")
		if err != nil || len(entries) == 0 {
			return nil, err
		}
		var ids []string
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

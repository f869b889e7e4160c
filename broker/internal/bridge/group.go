package bridge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
)

const (
	// consumerName is the same on every node, so that a new primary finds what the last one left in flight.
	consumerName  = "nats-bridge"
	ackWaitMillis = 60_000
)

// prepareGroup makes the consumer group if it is missing, and adds the ACKWAIT and DEADLETTER that dead-lettering needs.
func (s *session) prepareGroup(ctx context.Context) error {
	policy, err := s.policy(ctx, s.broker)
	if err != nil {
		if err := s.broker.do(ctx, "XGROUP", "CREATE", s.Key, s.Group, "0", "MKSTREAM").Err(); err != nil {
			return err
		}
	}
	if policy.Int("ackwait") == 0 {
		if err := s.broker.do(ctx, "XGROUP", "POLICY", s.Key, s.Group, "ackwait", ackWaitMillis).Err(); err != nil {
			return err
		}
	}
	if policy.Text("deadletter") == "" {
		return s.broker.do(ctx, "XGROUP", "POLICY", s.Key, s.Group, "deadletter", s.Key+":dead").Err()
	}
	return nil
}

// policy returns the delivery policy of the route's consumer group. With an error it is empty.
func (r *route) policy(ctx context.Context, broker *brokerConn) (link.Map, error) {
	reply, err := broker.do(ctx, "XINFO", "POLICY", r.Key, r.Group).Result()
	return link.ParseMap(reply), err
}

// read returns the next batch, which may be empty. What is in flight from an earlier session comes first.
// The first read of new entries does not wait, so that an idle route is up at once.
func (s *session) read(ctx context.Context, size window, block time.Duration) ([]entry, error) {
	if s.caughtUp {
		return s.readGroup(ctx, size, "BLOCK", block.Milliseconds(), "STREAMS", s.Key, ">")
	}
	entries, err := s.reread(ctx, size)
	if err != nil || len(entries) > 0 {
		return entries, err
	}
	s.caughtUp = true
	return s.readGroup(ctx, size, "STREAMS", s.Key, ">")
}

func (s *session) readGroup(ctx context.Context, size window, rest ...any) ([]entry, error) {
	words := link.Command{"XREADGROUP", "GROUP", s.Group, consumerName, "COUNT", maxBatch, "MAXSIZE", int(size)}
	read, err := link.ParseRead(s.broker.do(ctx, append(words, rest...)...))
	entries := make([]entry, len(read))
	for i, e := range read {
		entries[i] = entry{e.ID, e.Fields.Strings()}
	}
	return entries, err
}

// checkGroup sets the health of a route that has read nothing: either it is idle, or its group is holding messages back.
// A RATE is no fault, since messages go on at that pace.
func (s *session) checkGroup(ctx context.Context) error {
	policy, err := s.policy(ctx, s.broker)
	if err != nil {
		return err
	}
	all, err := s.broker.do(ctx, "XINFO", "GROUPS", s.Key).Slice()
	if err != nil {
		return err
	}
	hasWork := policy.Int("waiting") > 0 || groups.Lag(all, s.Group) > 0
	switch limit := policy.Text("limited-by"); {
	case hasWork && limit == "paused":
		s.noteStalled(errors.New("messages are waiting, but the group is PAUSED"))
	case hasWork && limit == "maxpending":
		s.noteStalled(errors.New("messages are waiting, but other consumers hold the group's MAXPENDING"))
	case limit == "" && policy.Int("held") > 0:
		s.noteStalled(errors.New("messages are waiting behind unfinished ones with the same ORDERBY value"))
	default:
		s.noteUp()
	}
	return nil
}

// settle acknowledges what NATS has taken, and dead-letters what it never will. The rest stays in flight.
func (s *session) settle(ctx context.Context, batch []outgoing) error {
	var taken []any
	for _, out := range batch {
		switch {
		case out.taken:
			taken = append(taken, out.id)
		case out.undeliverable != nil:
			reason := fmt.Sprint("NATS bridge: ", out.undeliverable)
			err := s.broker.do(ctx, "XNACK", s.Key, s.Group, "FATAL", "IDS", 1, out.id, "CONSUMER", consumerName, "REASON", reason).Err()
			if err != nil {
				return err
			}
			s.deadLettered.Add(1)
		}
	}
	if len(taken) == 0 {
		return nil
	}
	s.messages.Add(int64(len(taken)))
	return s.broker.do(ctx, append(link.Command{"XACK", s.Key, s.Group}, taken...)...).Err()
}

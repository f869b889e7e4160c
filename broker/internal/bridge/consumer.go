package bridge

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

func (s *session) openConsumer(ctx context.Context) (jetstream.Consumer, error) {
	consumer, err := s.nats.js.Consumer(ctx, s.Stream, s.Consumer)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		return s.createConsumer(ctx)
	}
	if err != nil {
		return nil, err
	}
	switch config := consumer.CachedInfo().Config; {
	case config.AckPolicy != jetstream.AckExplicitPolicy:
		err = errors.New("its ack policy must be explicit, or messages could be lost")
	case config.MaxDeliver > 0:
		err = errors.New("it must have no limit on deliveries, or an outage here could lose messages")
	case config.HeadersOnly:
		err = errors.New("it must not be for headers only, or payloads would be lost")
	}
	return consumer, err
}

func hasWork(state *jetstream.ConsumerInfo) bool {
	return state.NumPending > 0 || state.NumAckPending > 0
}

// stallDetector finds a consumer that has messages, and has delivered none to anybody for idleWait.
type stallDetector struct {
	deliveries uint64    // the consumer's count of them
	since      time.Time // when it was first seen with work at that count; zero while it has no work
}

// observe returns the reason for a stall, or nil.
func (s *stallDetector) observe(state *jetstream.ConsumerInfo) error {
	switch {
	case !hasWork(state):
		s.since = time.Time{}
	case s.since.IsZero() || state.Delivered.Consumer != s.deliveries:
		s.since, s.deliveries = time.Now(), state.Delivered.Consumer
	case time.Since(s.since) < idleWait:
	case state.Paused:
		return errors.New("messages are waiting, but the consumer is paused")
	case state.NumAckPending > 0:
		return errors.New("messages are waiting for the consumer's AckWait: they went to another client, or were lost on the way")
	default:
		return errors.New("messages are waiting, but the consumer delivers none")
	}
	return nil
}

package bridge

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// codeWorkQueueNeedsAll is JetStream's error for a consumer of a work queue that starts anywhere but at the start.
const codeWorkQueueNeedsAll jetstream.ErrorCode = 10101

func (a *attempt) openConsumer(ctx context.Context) (jetstream.Consumer, error) {
	consumer, err := a.nats.js.Consumer(ctx, a.Stream, a.Consumer)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		return a.createConsumer(ctx)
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

// createConsumer carries on from the last consumer, if there was one. Any consumer can expire:
// one with no inactive threshold is given its stream's, and may not ask for a longer one.
func (a *attempt) createConsumer(ctx context.Context) (jetstream.Consumer, error) {
	config, err := a.ledger.nextConsumer()
	if err != nil {
		return nil, err
	}
	config.Durable, config.AckPolicy = a.Consumer, jetstream.AckExplicitPolicy
	consumer, err := a.nats.js.CreateConsumer(ctx, a.Stream, config)
	if refused, ok := errors.AsType[*jetstream.APIError](err); ok && refused.ErrorCode == codeWorkQueueNeedsAll {
		// A work queue has removed whatever was acknowledged.
		config.DeliverPolicy, config.OptStartTime = jetstream.DeliverAllPolicy, nil
		return a.nats.js.CreateConsumer(ctx, a.Stream, config)
	}
	return consumer, err
}

// successor returns the settings of a consumer to replace this one, which has dealt with all messages up to done (the zero mark if none).
// It starts at a time and not at a sequence, since a stream that is made anew uses its sequences again.
func successor(state *jetstream.ConsumerInfo, done mark) jetstream.ConsumerConfig {
	config := state.Config
	config.InactiveThreshold = 0 // The stream's limit on it may be lower by then.
	startAt := func(t time.Time) {
		config.DeliverPolicy, config.OptStartTime, config.OptStartSeq = jetstream.DeliverByStartTimePolicy, new(t.UTC()), 0
	}
	if done != (mark{}) {
		startAt(time.Unix(0, done.unixNano)) // Not a moment later: the next message may have the same time.
	} else if config.DeliverPolicy == jetstream.DeliverNewPolicy {
		startAt(state.Created)
	}
	return config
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

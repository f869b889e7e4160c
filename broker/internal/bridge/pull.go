package bridge

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// floorInterval is how many messages come between two looks at the consumer's ack floor.
const floorInterval = 2048

// pull brings a JetStream consumer in. It holds one batch at a time, and asks for nothing ahead.
//
// A message whose ack is lost may come again after any time and any number of others, which is more than IDMP
// remembers. So each leaves a mark, in the step that appends it, which stays until the ack floor has passed it.
func (a *attempt) pull(ctx context.Context) error {
	consumer, err := a.openConsumer(ctx)
	if err != nil {
		return fmt.Errorf("consumer %s of %s: %w", a.Consumer, a.Stream, err)
	}
	source, err := a.newFetcher(consumer.CachedInfo().Config)
	if err != nil {
		return err
	}
	a.noteUp()
	// The floor in use is one look old, since a NATS server that crashes forgets its latest acks.
	floor, nextFloor, sinceLook := uint64(0), consumer.CachedInfo().AckFloor.Stream, 0
	for {
		messages, err := source.fetch(ctx)
		if err := errors.Join(err, a.take(ctx, messages, floor), a.nats.denial()); err != nil {
			return err
		}
		// Silence, too, calls for a look: the consumer may have gone.
		if sinceLook += len(messages); sinceLook >= floorInterval || len(messages) == 0 {
			state, err := consumer.Info(ctx)
			if err != nil {
				return err
			}
			floor, nextFloor, sinceLook = min(nextFloor, state.AckFloor.Stream), state.AckFloor.Stream, 0
		}
	}
}

func (a *attempt) openConsumer(ctx context.Context) (jetstream.Consumer, error) {
	js, err := jetstream.New(a.nats.Conn)
	if err != nil {
		return nil, err
	}
	consumer, err := js.Consumer(ctx, a.Stream, a.Consumer)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		return js.CreateConsumer(ctx, a.Stream, jetstream.ConsumerConfig{Durable: a.Consumer, AckPolicy: jetstream.AckExplicitPolicy})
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

// take commits messages, and only then acknowledges them.
func (a *attempt) take(ctx context.Context, messages []*nats.Msg, floor uint64) error {
	var batch []arrival
	for _, m := range messages {
		about, err := m.Metadata()
		if err != nil {
			return err
		}
		if !a.isEcho(m.Header) {
			// A sequence alone is not a name: it is used again if the stream is made anew, or loses its tail.
			mark := fmt.Sprint(about.Sequence.Stream, "@", about.Timestamp.UnixNano())
			batch = append(batch, arrival{fieldsOf(m.Subject, m.Header, m.Data), mark, about.Sequence.Stream})
		}
	}
	// An answer that is lost only brings a redelivery.
	answer := func(how func(*nats.Msg, ...nats.AckOpt) error) {
		for _, m := range messages {
			_ = how(m)
		}
	}
	if err := a.store(ctx, batch, floor, func() { answer((*nats.Msg).InProgress) }); err != nil {
		answer((*nats.Msg).Nak) // The next primary need not wait for their deadline.
		return err
	}
	answer((*nats.Msg).Ack)
	return nil
}

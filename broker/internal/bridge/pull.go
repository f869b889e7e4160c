package bridge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
)

// lookInterval is how many messages come between two looks at the consumer's state, unless idleWait passes first.
const lookInterval = 2048

// pull brings a JetStream consumer in.
func (a *attempt) pull(ctx, linked context.Context) error {
	consumer, err := a.openConsumer(linked)
	if err != nil {
		return fmt.Errorf("consumer %s of %s: %w", a.Consumer, a.Stream, err)
	}
	state := consumer.CachedInfo()
	source, err := a.newFetcher(state.Config)
	if err != nil {
		return err
	}
	if err := a.ledger.advance(ctx, a.broker, state); err != nil {
		return err
	}
	// After a failure, it takes more than a connection to show that messages can be carried.
	if a.noted.Load() == nil || !hasWork(state) {
		a.noteUp()
	}
	var stall stallDetector
	for sinceLook, looked := 0, time.Now(); ; {
		batch, err := source.fetch(linked)
		if err := errors.Join(err, a.take(ctx, batch), a.nats.denial()); err != nil {
			return err
		}
		sinceLook += len(batch)
		// Silence, too, calls for a look. The answer would wait behind the messages of an open request.
		due := sinceLook >= lookInterval || source.idle || time.Since(looked) >= idleWait
		if source.open != nil || !due {
			continue
		}
		sinceLook, looked = 0, time.Now()
		if state, err = consumer.Info(linked); err != nil {
			return err
		}
		source.consumer = state.Config
		if err := a.ledger.advance(ctx, a.broker, state); err != nil {
			return err
		}
		if reason := stall.observe(state); reason != nil {
			a.noteStalled(reason)
		} else if !hasWork(state) {
			a.noteUp()
		}
	}
}

// take commits messages, and only then acknowledges them.
func (a *attempt) take(ctx context.Context, deliveries []delivery) error {
	var batch []arrival
	for _, d := range deliveries {
		switch {
		case a.isEcho(d.Header):
		case a.ledger.has(d.mark):
			a.duplicates.Add(1)
		default:
			a.ledger.expect(d.mark)
			batch = append(batch, arrival{fieldsOf(d.Subject, d.Header, d.Data), d.mark})
		}
	}
	// An answer that is lost only brings a redelivery.
	answer := func(how func(*nats.Msg, ...nats.AckOpt) error) {
		for _, d := range deliveries {
			_ = how(d.Msg)
		}
	}
	if err := a.store(ctx, batch, func() { answer((*nats.Msg).InProgress) }); err != nil {
		answer((*nats.Msg).Nak) // The next primary need not wait for their deadline.
		return err
	}
	answer((*nats.Msg).Ack)
	if len(deliveries) > 0 { // even if all were repeats or echoes
		a.noteUp()
	}
	return nil
}

package bridge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
)

// pollMessages is how many messages come between two polls of the consumer's state, unless idleWait passes first.
const pollMessages = 2048

// pull stores the messages of a JetStream consumer, until the connection ends.
func (s *session) pull(ctx, connected context.Context) error {
	consumer, err := s.openConsumer(connected)
	if err != nil {
		return fmt.Errorf("consumer %s of %s: %w", s.Consumer, s.Stream, err)
	}
	state := consumer.CachedInfo()
	fetcher, err := s.newFetcher(state.Config)
	if err != nil {
		return err
	}
	if err := s.progress.advance(ctx, s.broker, state); err != nil {
		return err
	}
	// After a failure, it takes more than a connection to show that messages can be carried.
	if s.noted.Load() == nil || !hasWork(state) {
		s.noteUp()
	}
	var stall stallDetector
	for sincePoll, polledAt := 0, time.Now(); ; {
		batch, fetchErr := fetcher.fetch(connected)
		storeErr := s.storeAndAck(ctx, batch)
		if err := errors.Join(fetchErr, storeErr, s.nats.denial()); err != nil {
			return err
		}
		sincePoll += len(batch)
		// The state is polled only between requests, since the answer would wait behind the messages of an open one.
		due := sincePoll >= pollMessages || fetcher.idle || time.Since(polledAt) >= idleWait
		if fetcher.open != nil || !due {
			continue
		}
		sincePoll, polledAt = 0, time.Now()
		state, err := consumer.Info(connected)
		if err != nil {
			return err
		}
		fetcher.consumer = state.Config
		if err := s.progress.advance(ctx, s.broker, state); err != nil {
			return err
		}
		if reason := stall.observe(state); reason != nil {
			s.noteStalled(reason)
		} else if !hasWork(state) {
			s.noteUp()
		}
	}
}

// storeAndAck commits messages, and only then acknowledges them.
func (s *session) storeAndAck(ctx context.Context, deliveries []delivery) error {
	var batch []incoming
	for _, d := range deliveries {
		switch {
		case s.isEcho(d.Header):
			s.looped.Add(1)
		case s.progress.has(d.source):
			s.duplicates.Add(1)
		default:
			s.progress.expect(d.source)
			batch = append(batch, incoming{fieldsOf(d.Subject, d.Header, d.Data), d.source})
		}
	}
	// An answer that is lost only brings a redelivery.
	answer := func(how func(*nats.Msg, ...nats.AckOpt) error) {
		for _, d := range deliveries {
			_ = how(d.Msg)
		}
	}
	if err := s.store(ctx, batch, func() { answer((*nats.Msg).InProgress) }); err != nil {
		answer((*nats.Msg).Nak) // The next primary need not wait for their deadline.
		return err
	}
	answer((*nats.Msg).Ack)
	if len(deliveries) > 0 { // even if all were repeats or echoes
		s.noteUp()
	}
	return nil
}

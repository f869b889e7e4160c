package bridge

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go"

	"github.com/millrace-mq/millrace/broker/internal/subjects"
)

// Core NATS cannot be asked to wait. What comes beyond these limits is dropped, and counted.
const (
	maxWaitingMessages = 64 << 10
	maxWaitingBytes    = 64 << 20
)

// listen brings a subject in.
func (a *attempt) listen(ctx context.Context) error {
	subscription, err := a.nats.SubscribeSync(a.Subject)
	if err != nil {
		return err
	}
	if err := errors.Join(subscription.SetPendingLimits(maxWaitingMessages, maxWaitingBytes), a.nats.flush(ctx), a.nats.denial()); err != nil {
		return err
	}
	a.noteUp()
	counted := 0
	countDropped := func() {
		if dropped, err := subscription.Dropped(); err == nil {
			a.dropped.Add(int64(dropped - counted))
			counted = dropped
		}
	}
	for {
		batch, err := a.receive(ctx, subscription)
		if err == nil {
			err = a.store(ctx, batch, 0, countDropped)
		}
		if countDropped(); err != nil {
			return err
		}
	}
}

// receive waits for one message, and takes those that have come with it.
func (a *attempt) receive(ctx context.Context, subscription *nats.Subscription) (batch []arrival, _ error) {
	for range a.batchSize() {
		m, err := subscription.NextMsgWithContext(ctx)
		switch {
		case errors.Is(err, nats.ErrSlowConsumer):
			return batch, nil
		case errors.Is(err, nats.ErrNoResponders): // The client withholds a message that looks like that status.
			a.dropped.Add(1)
			return batch, nil
		case err != nil:
			return nil, err
		}
		if subjects.Match(a.Subject, m.Subject) && !a.isEcho(m.Header) {
			batch = append(batch, arrival{fields: fieldsOf(m.Subject, m.Header, m.Data)})
		}
		if waiting, _, _ := subscription.Pending(); waiting <= 0 {
			break
		}
	}
	return batch, nil
}

package bridge

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/nats-io/nats.go"

	"github.com/millrace-mq/millrace/broker/internal/subjects"
)

// Core NATS cannot be asked to wait. What comes beyond these limits is dropped, and counted.
const (
	maxWaitingMessages = 64 << 10
	maxWaitingBytes    = 64 << 20
)

// backlog is the core messages that have been received and not yet stored.
// The client has such a queue, but throws it away when the connection ends.
type backlog struct {
	messages chan *nats.Msg // closed after the last message of the connection
	bytes    atomic.Int64
}

// listen brings a subject in.
func (a *attempt) listen(ctx, linked context.Context) error {
	received := make(chan *nats.Msg, maxWaitingMessages)
	subscription, err := a.nats.ChanSubscribe(a.Subject, received)
	if err != nil {
		return err
	}
	waiting := &backlog{messages: make(chan *nats.Msg, maxWaitingMessages)}
	go waiting.fill(linked, received, &a.dropped)
	if err := errors.Join(a.nats.flush(linked), a.nats.denial()); err != nil {
		return err
	}
	a.noteUp()
	counted := 0
	countOverrun := func() { // The client drops messages too, if it outruns fill.
		if dropped, err := subscription.Dropped(); err == nil {
			a.dropped.Add(int64(dropped - counted))
			counted = dropped
		}
	}
	for messages := waiting.take(); len(messages) > 0; messages = waiting.take() {
		var batch []arrival
		for _, m := range messages {
			if subjects.Match(a.Subject, m.Subject) && !a.isEcho(m.Header) {
				batch = append(batch, arrival{fields: fieldsOf(m.Subject, m.Header, m.Data)})
			}
		}
		if err := a.store(ctx, batch, countOverrun); err != nil {
			return err
		}
		countOverrun()
	}
	return context.Cause(linked)
}

// fill takes what the client receives, and drops what there is no room for.
func (b *backlog) fill(linked context.Context, received <-chan *nats.Msg, dropped *atomic.Int64) {
	defer close(b.messages)
	for linked.Err() == nil || len(received) > 0 {
		select {
		case m := <-received:
			size := int64(m.Size())
			if len(b.messages) == cap(b.messages) || b.bytes.Load()+size > maxWaitingBytes {
				dropped.Add(1)
				continue
			}
			b.bytes.Add(size)
			b.messages <- m
		case <-linked.Done():
		}
	}
}

// take waits for one message, and takes those that have come with it. It returns none once no more can come.
func (b *backlog) take() (messages []*nats.Msg) {
	bytes := 0
	for m := range b.messages {
		messages = append(messages, m)
		bytes += m.Size()
		if len(messages) == maxBatch || bytes >= maxWindow || len(b.messages) == 0 {
			break
		}
	}
	b.bytes.Add(-int64(bytes))
	return messages
}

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
// nats.go has such a queue, but throws it away when the connection ends.
type backlog struct {
	messages chan *nats.Msg // closed after the last message of the connection
	bytes    atomic.Int64
}

// listen stores the messages of a core subject, until the connection ends.
func (s *session) listen(ctx, connected context.Context) error {
	received := make(chan *nats.Msg, maxWaitingMessages)
	subscription, err := s.nats.ChanSubscribe(s.Subject, received)
	if err != nil {
		return err
	}
	waiting := &backlog{messages: make(chan *nats.Msg, maxWaitingMessages)}
	go waiting.fill(connected, received, &s.dropped)
	if err := errors.Join(s.nats.flush(connected), s.nats.denial()); err != nil {
		return err
	}
	s.noteUp()
	counted := 0
	countOverrun := func() { // nats.go drops messages too, if it outruns fill.
		if dropped, err := subscription.Dropped(); err == nil {
			s.dropped.Add(int64(dropped - counted))
			counted = dropped
		}
	}
	for messages := waiting.take(); len(messages) > 0; messages = waiting.take() {
		var batch []incoming
		for _, m := range messages {
			switch {
			case !subjects.Match(s.Subject, m.Subject):
			case s.isEcho(m.Header):
				s.looped.Add(1)
			default:
				batch = append(batch, incoming{fields: fieldsOf(m.Subject, m.Header, m.Data)})
			}
		}
		if err := s.store(ctx, batch, countOverrun); err != nil {
			return err
		}
		countOverrun()
	}
	return context.Cause(connected)
}

// fill takes what nats.go receives, and drops what there is no room for.
func (b *backlog) fill(connected context.Context, received <-chan *nats.Msg, dropped *atomic.Int64) {
	defer close(b.messages)
	for connected.Err() == nil || len(received) > 0 {
		select {
		case m := <-received:
			size := int64(m.Size())
			if len(b.messages) == cap(b.messages) || b.bytes.Load()+size > maxWaitingBytes {
				dropped.Add(1)
				continue
			}
			b.bytes.Add(size)
			b.messages <- m
		case <-connected.Done():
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

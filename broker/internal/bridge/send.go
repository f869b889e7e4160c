package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/broker/internal/subjects"
)

// pingBytes is how much is sent between two pings. Their answers show progress through a batch that is slow.
const pingBytes = 32 << 10

// outgoing is an entry on its way out. While it is neither taken nor undeliverable, it is to be sent again.
type outgoing struct {
	id            string
	subject       string
	ack           jetstream.PubAckFuture // nil for core NATS, and for a message that was not sent
	bytes         int
	unlistedAt    time.Time // when its subject was found to be in no stream, if it was
	taken         bool      // NATS has it.
	undeliverable error     // why NATS will never take it
}

// send publishes the entries of a consumer group, a batch at a time, until the connection ends.
func (s *session) send(ctx, connected context.Context) error {
	defer s.nats.js.CleanupPublisher()
	size := window(minWindow)
	acks := &ackCollector{session: s}
	// The route is up only once the first batch, which may be what failed before, has gone.
	for {
		decided, reviewErr := acks.review(connected)
		settleErr := s.settle(ctx, decided)
		if err := errors.Join(reviewErr, settleErr); err != nil {
			return err
		}
		block := idleWait
		if len(acks.unlisted) > 0 {
			block = lateAck
		}
		entries, err := s.read(connected, size, block)
		if err != nil {
			return err
		}
		if len(entries) == 0 && len(acks.unlisted) == 0 {
			if err := s.checkGroup(connected); err != nil {
				return err
			}
		}
		if len(entries) == 0 {
			continue
		}
		// The broker's name is part of each message's ID, so it must be committed for a repeat after a crash to be recognised.
		if err := s.origin.ensureStored(connected, s.broker); err != nil {
			return err
		}
		began := time.Now()
		batch, bytes, err := s.publish(entries)
		if err != nil {
			s.nats.close() // so that no flush confirms what was never sent
		}
		confirmErr := s.confirm(connected, acks, batch)
		size.adjust(bytes, time.Since(began))
		settleErr = s.settle(ctx, batch)
		if err := errors.Join(cmp.Or(err, confirmErr), settleErr); err != nil {
			return err
		}
		s.noteUp()
	}
}

// publish returns an outgoing for each entry, even if the connection fails part of the way, and how many bytes it has sent.
func (s *session) publish(entries []entry) (batch []outgoing, bytes int, _ error) {
	batch = make([]outgoing, len(entries))
	largest, pinged := 0, 0
	for i, e := range entries {
		out := &batch[i]
		out.id = e.id
		m, err := s.messageOf(e)
		if err != nil {
			out.undeliverable = err
			continue
		}
		size := m.Size()
		out.subject, out.bytes = m.Subject, size
		largest = max(largest, size)
		s.nats.largestUnconfirmed.Store(int64(largest))
		if s.JetStream {
			// nats.go's own retries would change the order.
			out.ack, err = s.nats.js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0))
		} else {
			err = s.nats.PublishMsg(m)
		}
		if isUndeliverable(err) {
			out.undeliverable = err
			continue
		}
		if err != nil {
			return batch, bytes, err
		}
		bytes += size
		if bytes-pinged >= pingBytes {
			s.nats.ping()
			pinged = bytes
		}
	}
	return batch, bytes, nil
}

// confirm finds out what NATS has done with a batch.
func (s *session) confirm(connected context.Context, acks *ackCollector, batch []outgoing) error {
	flushErr := s.nats.flush(connected)
	s.nats.largestUnconfirmed.Store(0)
	denial := s.nats.denial()
	var denied map[string]bool
	if denial != nil {
		s.nats.close()
		denied = s.nats.denied
	}
	for i := range batch {
		switch out := &batch[i]; {
		case out.undeliverable != nil:
		case denied[out.subject]:
			// A route with one subject is wrongly set up. No message is to blame for that.
			if subjects.HasWildcard(s.Subject) {
				out.undeliverable = fmt.Errorf("NATS does not permit publishing to %s", out.subject)
			}
		case !s.JetStream:
			out.taken = flushErr == nil
		}
	}
	// Acks count even if the connection has failed since.
	ackErr := acks.collect(connected, batch)
	return cmp.Or(flushErr, denial, ackErr)
}

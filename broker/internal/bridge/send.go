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

// departure is what has become of an entry. While neither taken nor hopeless, it is to be sent again.
type departure struct {
	id        string
	subject   string
	ack       jetstream.PubAckFuture // nil for core NATS, and for a message that was not sent
	bytes     int
	lateSince time.Time // when its subject was found to be in no stream, if it was
	taken     bool
	hopeless  error
}

// send carries a group out, a batch at a time.
func (a *attempt) send(ctx, linked context.Context) error {
	defer a.nats.js.CleanupPublisher()
	size, acks := window(minWindow), &ackCollector{attempt: a}
	// The route is up only once the first batch, which may be what failed before, has gone.
	for {
		decided, err := acks.review(linked)
		if err := errors.Join(err, a.settle(ctx, decided)); err != nil {
			return err
		}
		block := idleWait
		if len(acks.unlisted) > 0 {
			block = lateAck
		}
		entries, err := a.read(linked, size, block)
		if err != nil {
			return err
		}
		if len(entries) == 0 && len(acks.unlisted) == 0 {
			if err := a.checkGroup(linked); err != nil {
				return err
			}
		}
		if len(entries) == 0 {
			continue
		}
		// A repeat after a crash must go by the same name.
		if err := a.origin.secure(linked, a.broker); err != nil {
			return err
		}
		began := time.Now()
		batch, bytes, err := a.publish(entries)
		if err != nil {
			a.nats.close() // so that no flush confirms what was never sent
		}
		confirmErr := a.confirm(linked, acks, batch)
		size.adjust(bytes, time.Since(began))
		if err := errors.Join(cmp.Or(err, confirmErr), a.settle(ctx, batch)); err != nil {
			return err
		}
		a.noteUp()
	}
}

// publish returns a departure for each entry, even if the link fails part of the way, and how many bytes it has sent.
func (a *attempt) publish(entries []entry) (batch []departure, bytes int, _ error) {
	batch = make([]departure, len(entries))
	largest, pinged := 0, 0
	for i, e := range entries {
		d := &batch[i]
		d.id = e.id
		m, err := a.messageOf(e)
		if err != nil {
			d.hopeless = err
			continue
		}
		size := m.Size()
		d.subject, d.bytes = m.Subject, size
		largest = max(largest, size)
		a.nats.largestUnconfirmed.Store(int64(largest))
		if a.JetStream {
			// The client's own retries would change the order.
			d.ack, err = a.nats.js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0))
		} else {
			err = a.nats.PublishMsg(m)
		}
		if isHopeless(err) {
			d.hopeless = err
			continue
		}
		if err != nil {
			return batch, bytes, err
		}
		bytes += size
		if bytes-pinged >= pingBytes {
			a.nats.ping()
			pinged = bytes
		}
	}
	return batch, bytes, nil
}

// confirm finds out what NATS has done with a batch.
func (a *attempt) confirm(linked context.Context, acks *ackCollector, batch []departure) error {
	flushErr := a.nats.flush(linked)
	a.nats.largestUnconfirmed.Store(0)
	denial := a.nats.denial()
	var denied map[string]bool
	if denial != nil {
		a.nats.close()
		denied = a.nats.denied
	}
	for i := range batch {
		switch d := &batch[i]; {
		case d.hopeless != nil:
		case denied[d.subject]:
			// A route with one subject is wrongly set up. No message is to blame for that.
			if subjects.HasWildcard(a.Subject) {
				d.hopeless = fmt.Errorf("NATS does not permit publishing to %s", d.subject)
			}
		case !a.JetStream:
			d.taken = flushErr == nil
		}
	}
	// Acks count even if the link has failed since.
	ackErr := acks.collect(linked, batch)
	return cmp.Or(flushErr, denial, ackErr)
}

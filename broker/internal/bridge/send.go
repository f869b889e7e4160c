package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/broker/internal/subjects"
)

// JetStream's errors for which the client has no name.
const (
	codeMessageTooLarge jetstream.ErrorCode = 10054
	codeStoreFailed     jetstream.ErrorCode = 10077
	codeHeaderTooLarge  jetstream.ErrorCode = 10097
)

// departure is what has become of an entry. While neither taken nor hopeless, it is to be sent again.
type departure struct {
	id       string
	subject  string
	ack      jetstream.PubAckFuture
	taken    bool
	hopeless error
}

// send carries a group out, a batch at a time. linked ends with the connection to NATS, and ctx outlasts it,
// so that what NATS has taken is still acknowledged.
func (a *attempt) send(ctx, linked context.Context) error {
	js, err := jetstream.New(a.nats.Conn, jetstream.WithPublishAsyncTimeout(natsTimeout))
	if err != nil {
		return err
	}
	defer js.CleanupPublisher()
	// The route is up only once the first batch, which may be what failed before, has gone.
	for wait := false; ; wait = true {
		entries, err := a.read(linked, wait)
		if err == nil && len(entries) > 0 { // A repeat after a crash must go by the same name.
			err = a.origin.secure(linked, a.broker)
		}
		if err != nil {
			return err
		}
		batch, err := a.publish(js, entries)
		if err == nil {
			err = a.confirm(linked, js, batch)
		}
		if err := errors.Join(err, a.settle(ctx, batch)); err != nil {
			return err
		}
		a.noteUp()
	}
}

func (a *attempt) publish(js jetstream.JetStream, entries []entry) ([]departure, error) {
	batch := make([]departure, len(entries))
	for i, e := range entries {
		d := &batch[i]
		d.id = e.id
		m, err := a.messageOf(e)
		if err != nil {
			d.hopeless = err
			continue
		}
		if d.subject = m.Subject; a.JetStream {
			// The client's own retries would change the order.
			d.ack, err = js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0))
		} else {
			err = a.nats.PublishMsg(m)
		}
		if isHopeless(err) {
			d.hopeless = err
		} else if err != nil {
			return batch, err
		}
	}
	return batch, nil
}

// confirm finds out what NATS has done with a batch.
func (a *attempt) confirm(ctx context.Context, js jetstream.JetStream, batch []departure) (err error) {
	if err := a.nats.flush(ctx); err != nil {
		return err
	}
	var denied map[string]bool
	if err = a.nats.denial(); err != nil {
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
		case a.JetStream:
			err = cmp.Or(err, a.awaitAck(ctx, js, d))
		default:
			d.taken = true
		}
	}
	return err
}

func (a *attempt) awaitAck(ctx context.Context, js jetstream.JetStream, d *departure) error {
	select {
	case ack := <-d.ack.Ok():
		if d.taken = true; ack.Duplicate {
			a.duplicates.Add(1)
		}
	case err := <-d.ack.Err():
		switch {
		case isHopeless(err):
			d.hopeless = err
		case errors.Is(err, jetstream.ErrNoStreamResponse) && a.isStray(ctx, js, d.subject):
			d.hopeless = fmt.Errorf("no JetStream stream takes %s", d.subject)
		default:
			return fmt.Errorf("%s: %w", d.subject, err)
		}
	case <-ctx.Done():
		return ctx.Err()
	}
	return nil
}

// isStray reports whether JetStream has a stream for some of the route's subjects, but none for this one.
// With none at all, it may just not be set up yet.
func (a *attempt) isStray(ctx context.Context, js jetstream.JetStream, subject string) bool {
	if subject == a.Subject {
		return false
	}
	if _, err := js.StreamNameBySubject(ctx, a.Subject); err != nil {
		return false
	}
	_, err := js.StreamNameBySubject(ctx, subject)
	return errors.Is(err, jetstream.ErrStreamNotFound)
}

// isHopeless reports whether the fault lies in the message itself.
func isHopeless(err error) bool {
	if refused, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refused.ErrorCode == codeMessageTooLarge || refused.ErrorCode == codeHeaderTooLarge ||
			refused.ErrorCode == codeStoreFailed && refused.Description == "message too large"
	}
	return errors.Is(err, nats.ErrMaxPayload) || errors.Is(err, nats.ErrBadHeaderMsg)
}

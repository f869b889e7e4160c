package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// linger is how long messages that have come wait for others, with which to share a commit.
const linger = 2 * time.Millisecond

// delivery is a message from a consumer.
type delivery struct {
	*nats.Msg
	source sourceID
}

// request is one pull request. The server ends it with the last message or byte asked for, or else with a status.
type request struct {
	reply              string // its own subject, which tells its status from a late one of an earlier request
	sent               time.Time
	maxCount, maxBytes int
	count, bytes       int // received so far
}

// fetcher asks a consumer for messages, one request at a time. It replaces nats.go's Fetch, which has two faults here:
// it mistakes a stored message with no body and a Status header for a status from the server, and so never gets past it;
// and it drops the part of a batch that takes over a second to come.
//
// A request stays open from one fetch to the next. The server may be unable to go on with it until the messages
// that it has delivered are acknowledged, as at MaxAckPending, so their commit must not wait for its end.
type fetcher struct {
	nats           *natsConn
	subject, inbox string
	consumer       jetstream.ConsumerConfig
	replies        chan *nats.Msg

	window   window
	requests int
	open     *request // nil between requests
	oversize bool     // the next message is larger than the window
	largest  int      // the size of the largest message so far
	idle     bool     // the latest request expired with no message
}

func (s *session) newFetcher(consumer jetstream.ConsumerConfig) (*fetcher, error) {
	f := &fetcher{
		nats: s.nats, subject: jetstream.DefaultAPIPrefix + "CONSUMER.MSG.NEXT." + s.Stream + "." + s.Consumer, inbox: s.nats.NewInbox(),
		consumer: consumer, replies: make(chan *nats.Msg, 4*maxBatch), window: minWindow,
	}
	_, err := s.nats.ChanSubscribe(f.inbox+".*", f.replies)
	return f, err
}

// fetch returns the messages that come together, which may be none. Some may come with an error.
func (f *fetcher) fetch(ctx context.Context) (batch []delivery, _ error) {
	if f.open == nil {
		if err := f.ask(); err != nil {
			return nil, err
		}
	}
	m, err := f.first(ctx)
	for ; m != nil; m = f.next(ctx, linger) {
		if m.Reply == "" { // A stored message has a subject for its ack.
			if m.Subject == f.open.reply {
				return batch, f.handleStatus(m.Header)
			}
			continue
		}
		about, err := m.Metadata()
		if err != nil {
			return batch, err
		}
		batch = append(batch, delivery{m, sourceID{about.Sequence.Stream, about.Timestamp.UnixNano()}})
		f.count(m)
		caughtUp := about.NumPending == 0 && len(f.replies) == 0
		if f.open == nil || caughtUp || len(batch) == f.consumer.MaxAckPending {
			break
		}
	}
	return batch, err
}

// ask opens a request for what the link carries in about batchTime.
func (f *fetcher) ask() error {
	f.requests++
	f.open = &request{
		reply: fmt.Sprint(f.inbox, ".", f.requests), sent: time.Now(),
		maxCount: min(maxBatch, cmp.Or(f.consumer.MaxRequestBatch, maxBatch)),
	}
	switch {
	case f.oversize:
		f.open.maxCount = 1
	case f.consumer.DeliverPolicy == jetstream.DeliverLastPerSubjectPolicy:
		// With this policy the server skips, for good, the message that would go over a limit in bytes.
		fitting := min(int(f.window)/cmp.Or(f.largest, math.MaxInt), maxWaitingBytes/max(int(f.nats.MaxPayload()), 1))
		f.open.maxCount = min(f.open.maxCount, max(fitting, 1))
	default:
		f.open.maxBytes = min(int(f.window), cmp.Or(f.consumer.MaxRequestMaxBytes, maxWindow))
	}
	f.oversize, f.idle = false, false
	expiry := min(idleWait, cmp.Or(f.consumer.MaxRequestExpires, idleWait))
	body := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, f.open.maxCount, f.open.maxBytes, expiry.Nanoseconds())
	return f.nats.PublishRequest(f.subject, f.open.reply, body)
}

// first waits for a reply for as long as one may be on its way.
func (f *fetcher) first(ctx context.Context) (*nats.Msg, error) {
	if m := f.next(ctx, idleWait+natsTimeout); m != nil {
		return m, nil
	}
	// A large message may still be crossing the link. If so, the answer to a flush comes after it.
	err := f.nats.flush(ctx)
	if len(f.replies) > 0 {
		return <-f.replies, nil
	}
	if err == nil {
		return nil, errors.New("JetStream has not answered a request for messages")
	}
	err = cmp.Or(context.Cause(ctx), err)
	if time.Since(f.open.sent) > natsTimeout && !errors.Is(err, errSilent) {
		err = fmt.Errorf("%w, perhaps because the link cannot carry a message within the server's write_deadline", err)
	}
	return nil, err
}

// next returns nil if no reply comes in time. Replies that have come are returned even once ctx has ended.
func (f *fetcher) next(ctx context.Context, timeout time.Duration) *nats.Msg {
	if len(f.replies) == 0 {
		select {
		case m := <-f.replies:
			return m
		case <-time.After(timeout):
		case <-ctx.Done():
		}
	}
	if len(f.replies) == 0 {
		return nil
	}
	return <-f.replies
}

// count charges a message to the open request, as the server has done.
func (f *fetcher) count(m *nats.Msg) {
	f.largest = max(f.largest, m.Size())
	f.open.count++
	f.open.bytes += m.Size()
	if f.open.count >= f.open.maxCount || f.open.bytes == f.open.maxBytes {
		f.end()
	}
}

// handleStatus handles the status with which the server has ended the open request. It returns nil for the ordinary ones.
func (f *fetcher) handleStatus(status nats.Header) error {
	switch code, description := status.Get("Status"), status.Get("Description"); {
	case code == "408":
		f.idle = f.open.count == 0
		f.end()
	case description == "Message Size Exceeds MaxBytes", description == "Batch Completed":
		// In a cluster these overtake the request's messages, which wait for their delivery to be replicated.
		undelivered, err := strconv.Atoi(status.Get("Nats-Pending-Messages"))
		if err != nil {
			undelivered = f.open.maxCount - f.open.count // The server has not said.
		}
		f.open.maxCount -= undelivered
		f.oversize = f.open.maxCount == 0
		if f.open.count >= f.open.maxCount {
			f.end()
		}
	default:
		return fmt.Errorf("JetStream has ended a request for messages: %s %s", code, cmp.Or(description, "no such consumer"))
	}
	return nil
}

func (f *fetcher) end() {
	f.window.adjust(f.open.bytes, time.Since(f.open.sent))
	f.open = nil
}

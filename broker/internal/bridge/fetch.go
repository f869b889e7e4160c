package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const pullWait = 5 * time.Second

// errContested means that a request which will not wait came behind another client's.
var errContested = errors.New("requests are pending")

// fetcher asks a consumer for messages. The client's own Fetch takes a message with no body and a Status header
// for the server's word, and so never gets past it; and it drops the part of a batch that takes over a second to come.
type fetcher struct {
	nats           *link
	subject, inbox string
	replies        chan *nats.Msg
	most           int
	wait           time.Duration
}

func (a *attempt) newFetcher(limits jetstream.ConsumerConfig) (*fetcher, error) {
	f := &fetcher{
		nats: a.nats, subject: jetstream.DefaultAPIPrefix + "CONSUMER.MSG.NEXT." + a.Stream + "." + a.Consumer,
		inbox: a.nats.NewInbox(), replies: make(chan *nats.Msg, maxBatch+1),
		most: min(a.batchSize(), cmp.Or(limits.MaxRequestBatch, maxBatch)), wait: min(pullWait, cmp.Or(limits.MaxRequestExpires, pullWait)),
	}
	_, err := a.nats.ChanSubscribe(f.inbox, f.replies)
	return f, err
}

// fetch returns the messages that are ready, or else waits a while for some. Some may come with an error.
func (f *fetcher) fetch(ctx context.Context) ([]*nats.Msg, error) {
	messages, err := f.ask(ctx, f.most, true)
	if errors.Is(err, errContested) {
		return f.ask(ctx, 1, false)
	}
	return messages, err
}

// ask makes one request. The server ends it with the last message asked for, or else with a status.
func (f *fetcher) ask(ctx context.Context, n int, takeFewer bool) (messages []*nats.Msg, _ error) {
	request := fmt.Appendf(nil, `{"batch":%d,"expires":%d,"no_wait":%t}`, n, f.wait.Nanoseconds(), takeFewer)
	if err := f.nats.PublishRequest(f.subject, f.inbox, request); err != nil {
		return nil, err
	}
	silence := time.NewTimer(f.wait + natsTimeout)
	defer silence.Stop()
	for len(messages) < n {
		select {
		case m := <-f.replies:
			if m.Reply == "" { // A stored message has a subject for its ack.
				return messages, statusError(m.Header)
			}
			messages = append(messages, m)
			silence.Reset(f.wait + natsTimeout)
		case <-silence.C:
			return messages, errors.New("JetStream has not answered a request for messages")
		case <-ctx.Done():
			return messages, ctx.Err()
		}
	}
	return messages, nil
}

// statusError is nil for the ordinary ends of a request.
func statusError(header nats.Header) error {
	switch code, description := header.Get("Status"), header.Get("Description"); {
	case description == "Requests Pending":
		return errContested
	case code == "404", code == "408":
		return nil
	default:
		return fmt.Errorf("JetStream has ended a request for messages: %s %s", code, cmp.Or(description, "no such consumer"))
	}
}

package bridge

import (
	"context"
	_ "embed" // for the script
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
)

const refusalPause = 250 * time.Millisecond

//go:embed store.lua
var storeScript string

// arrival is a message on its way in.
type arrival struct {
	fields []string
	mark   mark // of a JetStream message
}

// isEcho reports whether this broker has itself sent a message out.
func (a *attempt) isEcho(header nats.Header) bool {
	echo := slices.Contains(header.Values(originHeader), a.origin.name())
	if echo {
		a.looped.Add(1)
	}
	return echo
}

// store returns once a batch is committed. While the broker refuses, as when it is full, store calls waiting and tries again.
func (a *attempt) store(ctx context.Context, batch []arrival, waiting func()) error {
	for len(batch) > 0 {
		done, err := a.append(ctx, batch)
		batch = batch[done:]
		if !isRefused(err) || isRefusal(err, "READONLY") {
			return err
		}
		a.noteDown(err)
		waiting()
		if !pause(ctx, refusalPause) {
			return ctx.Err()
		}
	}
	return nil
}

func (a *attempt) append(ctx context.Context, batch []arrival) (done int, err error) {
	words := []string{"EVAL", storeScript, "1", a.Key, "0"}
	if a.JetStream {
		words = []string{"EVAL", storeScript, "2", a.Key, a.ledger.marksKey, strconv.FormatUint(a.ledger.forgotten(), 10)}
	}
	for _, m := range batch {
		words = append(words, m.mark.member(), m.mark.score(), strconv.Itoa(len(m.fields)))
		words = append(words, m.fields...)
	}
	reply, err := a.broker.do(ctx, words...)
	if err != nil {
		return 0, err
	}
	dealtWith, repeats := reply.Items[0].Int, reply.Items[1].Int
	if a.JetStream {
		a.ledger.remember(batch[:dealtWith])
	}
	a.messages.Add(dealtWith - repeats)
	a.duplicates.Add(repeats)
	if len(reply.Items) > 2 {
		return int(dealtWith), refusal(reply.Items[2].Text)
	}
	a.noteUp()
	return int(dealtWith), nil
}

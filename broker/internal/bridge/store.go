package bridge

import (
	"context"
	_ "embed" // for the script
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/millrace-mq/millrace/internal/client/link"
)

const refusalPause = 250 * time.Millisecond

//go:embed store.lua
var storeScript string

// arrival is a message on its way in.
type arrival struct {
	fields []any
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
		if !link.IsReply(err) || link.NotPrimary(err) {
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
	words := link.Eval(storeScript, []string{a.Key}, 0)
	if a.JetStream {
		words = link.Eval(storeScript, []string{a.Key, a.ledger.marksKey}, a.ledger.forgotten())
	}
	for _, m := range batch {
		words = append(words, m.mark.member(), m.mark.sequence, len(m.fields))
		words = append(words, m.fields...)
	}
	reply, err := a.broker.do(ctx, words...).Slice()
	if err != nil {
		return 0, err
	}
	dealtWith, repeats := reply[0].(int64), reply[1].(int64)
	if a.JetStream {
		a.ledger.remember(batch[:dealtWith])
	}
	a.messages.Add(dealtWith - repeats)
	a.duplicates.Add(repeats)
	if len(reply) > 2 {
		return int(dealtWith), appendRefusal(reply[2].(string))
	}
	a.noteUp()
	return int(dealtWith), nil
}

// appendRefusal is the error reply to an XADD, which the script passes on as a string. It is a redis.Error, as any other is.
type appendRefusal string

func (r appendRefusal) Error() string { return string(r) }

func (appendRefusal) RedisError() {}

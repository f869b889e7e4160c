package bridge

import (
	"context"
	_ "embed" // for the script
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	maxBatch      = 128
	maxBatchBytes = 64 << 20
	refusalPause  = 250 * time.Millisecond
)

//go:embed store.lua
var storeScript string

// arrival is a message on its way in.
type arrival struct {
	fields   []string
	mark     string // names a JetStream message for good
	sequence uint64
}

// batchSize keeps a batch of the largest messages that the server allows within maxBatchBytes.
func (a *attempt) batchSize() int {
	return int(min(max(maxBatchBytes/max(a.nats.MaxPayload(), 1), 1), maxBatch))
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
// The marks of sequences up to floor are no longer needed.
func (a *attempt) store(ctx context.Context, batch []arrival, floor uint64, waiting func()) error {
	for len(batch) > 0 {
		done, err := a.append(ctx, batch, floor)
		batch = batch[done:]
		if _, refused := errors.AsType[refusal](err); !refused || isRefusal(err, "READONLY") {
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

func (a *attempt) append(ctx context.Context, batch []arrival, floor uint64) (done int, err error) {
	words := []string{"EVAL", storeScript, "1", a.Key}
	if a.JetStream {
		words = []string{"EVAL", storeScript, "2", a.Key, "nats-bridge:seen:" + a.Stream + ":" + a.Consumer}
	}
	words = append(words, strconv.FormatUint(floor, 10))
	for _, m := range batch {
		words = append(words, m.mark, strconv.FormatUint(m.sequence, 10), strconv.Itoa(len(m.fields)))
		words = append(words, m.fields...)
	}
	reply, err := a.broker.do(ctx, words...)
	if err != nil {
		return 0, err
	}
	dealtWith, repeats := reply.Items[0].Int, reply.Items[1].Int
	a.messages.Add(dealtWith - repeats)
	a.duplicates.Add(repeats)
	if len(reply.Items) > 2 {
		return int(dealtWith), refusal(reply.Items[2].Text)
	}
	a.noteUp()
	return int(dealtWith), nil
}

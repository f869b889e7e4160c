package bridge

import (
	"context"
	_ "embed" // for the script
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// refusalPause is the time between two tries to store a batch that the broker refuses.
const refusalPause = 250 * time.Millisecond

//go:embed store.lua
var storeScript string

// incoming is a message on its way in.
type incoming struct {
	fields []any
	source sourceID // of a JetStream message
}

// isEcho reports whether this broker has itself sent a message out.
func (s *session) isEcho(header nats.Header) bool {
	return slices.Contains(header.Values(originHeader), s.origin.name())
}

// store returns once a batch is committed. While the broker refuses, as when it is full, store calls waiting and tries again.
// It does not end the session for that, because a core route would lose its backlog, unless this node is no longer the primary.
func (s *session) store(ctx context.Context, batch []incoming, waiting func()) error {
	for len(batch) > 0 {
		done, err := s.append(ctx, batch)
		batch = batch[done:]
		if !link.IsReply(err) || link.NotPrimary(err) {
			return err
		}
		s.noteDown(err)
		waiting()
		sleep(ctx, refusalPause)
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// append runs store.lua once, and returns how many of the batch are now stored.
func (s *session) append(ctx context.Context, batch []incoming) (done int, err error) {
	words := link.Eval(storeScript, []string{s.Key}, 0)
	if s.JetStream {
		words = link.Eval(storeScript, []string{s.Key, s.progress.seenKey}, s.progress.forgotten())
	}
	for _, m := range batch {
		words = append(words, m.source.member(), m.source.sequence, len(m.fields))
		words = append(words, m.fields...)
	}
	reply, err := s.broker.do(ctx, words...).Slice()
	if err != nil {
		return 0, err
	}
	dealtWith, repeats := reply[0].(int64), reply[1].(int64)
	if s.JetStream {
		s.progress.remember(batch[:dealtWith])
	}
	s.messages.Add(dealtWith - repeats)
	s.duplicates.Add(repeats)
	if len(reply) > 2 {
		return int(dealtWith), appendRefusal(reply[2].(string))
	}
	s.noteUp()
	return int(dealtWith), nil
}

// appendRefusal is the error reply to an XADD, which the script passes on as a string. It is a redis.Error, as any other is.
type appendRefusal string

func (r appendRefusal) Error() string { return string(r) }

func (appendRefusal) RedisError() {}

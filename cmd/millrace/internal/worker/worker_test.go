package worker

import (
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue/queuetest"
)

// lostReply loses the reply to the first XNACK, after calling meanwhile.
type lostReply struct{ meanwhile func() }

func (*lostReply) DialHook(next redis.DialHook) redis.DialHook { return next }

func (*lostReply) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (l *lostReply) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		err := next(ctx, cmd)
		if cmd.Name() != "xnack" || l.meanwhile == nil {
			return err
		}
		l.meanwhile()
		l.meanwhile = nil
		return io.EOF
	}
}

func TestALostReplyDoesNotFailTheNextDelivery(t *testing.T) {
	ctx, client := t.Context(), redis.NewClient(&redis.Options{Addr: queuetest.Start(t).Options().Addr, Protocol: 2, MaxRetries: -1})
	defer func() { _ = client.Close() }()
	client.XGroupCreateMkStream(ctx, "jobs", "g", "0")
	client.Do(ctx, "XGROUP", "POLICY", "jobs", "g", "ACKWAIT", time.Hour.Milliseconds(), "MAXDELIVER", 2, "DEADLETTER", "dead")
	client.XAdd(ctx, &redis.XAddArgs{Stream: "jobs", Values: []string{"payload", "x"}})
	w := &Worker{Key: "jobs", Group: "g", Consumer: "c", Note: func(string) {}, client: client}
	take := func() delivery {
		d, err := w.read(ctx, true)
		if d == nil {
			t.Fatalf("no message: %v", err)
		}
		return *d
	}
	client.AddHook(&lostReply{meanwhile: func() { take() }})
	if err := w.settle(ctx, take(), Result{Outcome: Failed, Reason: "busy"}); err != nil {
		t.Fatal(err)
	}
	if pending, dead := client.XPending(ctx, "jobs", "g").Val(), client.XLen(ctx, "dead").Val(); pending.Consumers["c"] != 1 || dead != 0 {
		t.Errorf("the second delivery should be running, but pending is %v, with %d dead", pending, dead)
	}
}

func TestTheEndOfAProgramsErrorsStartsAtACharacter(t *testing.T) {
	var stderr ending
	_, _ = stderr.Write([]byte(strings.Repeat("€", reasonBytes)))
	if want := strings.Repeat("€", reasonBytes/3); string(stderr.last) != want {
		t.Errorf("%d bytes are kept, beginning %.3q", len(stderr.last), stderr.last)
	}
}

func TestAnOutcomeCountsOnAConnectionThatHasNotRead(t *testing.T) {
	ctx, addr := t.Context(), queuetest.Start(t).Options().Addr
	reader, other := redis.NewClient(&redis.Options{Addr: addr, Protocol: 2}), redis.NewClient(&redis.Options{Addr: addr, Protocol: 2})
	defer func() { _, _ = reader.Close(), other.Close() }()
	reader.XGroupCreateMkStream(ctx, "jobs", "g", "0")
	reader.Do(ctx, "XGROUP", "POLICY", "jobs", "g", "ACKWAIT", time.Hour.Milliseconds(), "DEADLETTER", "dead")
	id := reader.XAdd(ctx, &redis.XAddArgs{Stream: "jobs", Values: []string{"payload", "x"}}).Val()
	reader.Do(ctx, "XREADGROUP", "GROUP", "g", "earlier", "STREAMS", "jobs", ">")
	reader.Do(ctx, "XNACK", "jobs", "g", "FAIL", "IDS", 1, id)
	w := &Worker{Key: "jobs", Group: "g", Consumer: "c", Note: func(string) {}, client: reader}
	d, err := w.read(ctx, true)
	if d == nil {
		t.Fatalf("no message: %v", err)
	}
	w.client = other
	err = w.settle(ctx, *d, Result{Outcome: Rejected, Reason: "bad"})
	if dead := reader.XLen(ctx, "dead").Val(); err != nil || dead != 1 {
		t.Errorf("%d messages are dead (%v)", dead, err)
	}
}

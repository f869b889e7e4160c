package queue_test

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/queue/queuetest"
)

// clientOfStaleAddress returns a client whose first connection is to an empty replica, as when a name has yet to follow a failover.
func (f *fixture) clientOfStaleAddress() *redis.Client {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	f.must(err)
	f.Cleanup(func() { _ = silent.Close() })
	host, port, _ := net.SplitHostPort(silent.Addr().String())
	replica := queuetest.Start(f.T)
	f.must(replica.Do(f.ctx, "REPLICAOF", host, port).Err())

	var dialled atomic.Bool
	rdb := redis.NewClient(&redis.Options{Addr: f.direct.Options().Addr, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		if !dialled.Swap(true) {
			addr = replica.Options().Addr
		}
		return f.dial(ctx, network, addr)
	}})
	f.Cleanup(func() { _ = rdb.Close() })
	return rdb
}

func TestAnOrderedBatchLeavesADemotedNode(t *testing.T) {
	f := newFixture(t)
	ids, err := queue.New[string](f.clientOfStaleAddress(), "q").PublishBatch(f.ctx, numbers(3), queue.OrderBy("k"))
	f.must(err)
	f.equal(f.fields("q", "id"), ids)
	f.equal(f.count("DBSIZE"), 1)
}

func TestNoScriptJudgesByADemotedNodesData(t *testing.T) {
	f := newFixture(t)
	_, err := queue.NewEventStore[string](f.rdb, "e").Append(f.ctx, "ann", 0, "first")
	f.must(err)
	version, err := queue.NewEventStore[string](f.clientOfStaleAddress(), "e").Append(f.ctx, "ann", 1, "second")
	f.equal([]any{version, err}, []any{int64(2), nil})

	f.do("XGROUP", "CREATE", "t", "billing", "0", "MKSTREAM")
	f.must(queue.NewTopic[string](f.clientOfStaleAddress(), "t").Unsubscribe(f.ctx, "billing"))
	f.equal(f.do("XINFO", "GROUPS", "t"), []any{})
}

// lateRefusal is a broker that is demoted between a transaction's last command and its EXEC.
type lateRefusal struct {
	pipelineBlocker
	deadline time.Time // of the refused attempt
}

func (h *lateRefusal) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, commands []redis.Cmder) error {
		if commands[0].Name() != "multi" || h.pipelines.Add(1) > 1 {
			return next(ctx, commands)
		}
		h.deadline, _ = ctx.Deadline()
		return refusal("EXECABORT Transaction discarded because of: READONLY You can't write against a read only replica.")
	}
}

func TestARefusedExecIsRepeatedWhileTheBrokerRemembers(t *testing.T) {
	f, hook := newFixture(t), new(lateRefusal)
	f.rdb.AddHook(hook)
	ids, err := queue.New[string](f.rdb, "q").PublishBatch(f.ctx, numbers(3), queue.OrderBy("k"))
	f.must(err)
	f.equal(f.fields("q", "id"), ids)
	if hook.deadline.IsZero() || time.Until(hook.deadline) >= 100*time.Second {
		t.Errorf("an attempt may wait for a connection until %v", hook.deadline)
	}
}

func TestJobsAreSettledWhenMemoryIsFull(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.publish(q, "a")
	later := f.publish(q, "b", queue.Delay(time.Hour))
	p := f.manualWorker(q)
	first := p.expect("a", 1)
	f.do("CONFIG", "SET", "maxmemory", 1)
	first.result <- errBroken
	p.expect("a", 2)
	found, err := q.Cancel(f.ctx, later)
	f.equal([]any{found, err}, []any{true, nil})
	_, err = q.Publish(f.ctx, "c", queue.Delay(time.Hour))
	f.refused(err, "OOM")
}

func TestNoReadThatMustBeCurrentIsAnsweredByAFollower(t *testing.T) {
	f := newFixture(t)
	f.append(queue.NewEventStore[string](f.rdb, "e"), "ann", 0, "first")
	f.equal(transcript(queue.NewEventStore[string](f.clientOfStaleAddress(), "e").Load(f.ctx, "ann", 0), 9), []any{"first"})

	q := queue.New[string](f.rdb, "q")
	f.publish(q, "a")
	p := f.manualWorker(q)
	p.expect("a", 1).result <- queue.Permanent(errBroken)
	f.eventually("the dead letter", func() bool { return f.count("XLEN", "q:dead") == 1 })
	f.equal(len(collect(f, queue.New[string](f.clientOfStaleAddress(), "q").DeadLetters(f.ctx))), 1)
	sent, err := queue.New[string](f.clientOfStaleAddress(), "q").Redrive(f.ctx)
	f.equal([]any{sent, err}, []any{1, nil})
}

package queue_test

import (
	"context"
	"runtime/pprof"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/queue/queuetest"
)

func TestPriorities(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.publish(q, "low", queue.LowPriority())
	f.publish(q, "normal")
	f.publish(q, "high", queue.HighPriority())
	p := f.manualWorker(q, queue.Concurrency(1))
	p.expect("high", 1).result <- nil
	normal := p.expect("normal", 1)
	f.publish(q, "urgent", queue.HighPriority())
	normal.result <- nil
	p.expect("urgent", 1).result <- nil
	p.expect("low", 1).result <- nil
}

func TestOrderByKey(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	_, err := q.PublishBatch(f.ctx, []string{"ann 1", "ann 2"}, queue.OrderBy("ann"))
	f.must(err)
	p := f.manualWorker(q)
	first := p.expect("ann 1", 1)
	f.publish(q, "bob", queue.OrderBy("bob"))
	p.expect("bob", 1)
	first.result <- errBroken
	p.expect("ann 1", 2).result <- nil
	p.expect("ann 2", 1)
}

func TestALateFailureSparesTheNextOwner(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.publish(q, "a")
	p := f.manualWorker(q)
	c := p.expect("a", 1)
	f.do("XCLAIM", "q", "workers", "other", 0, f.direct.XRange(f.ctx, "q", "-", "+").Val()[0].ID)
	c.result <- queue.Permanent(errBroken)
	f.eventually("the handler", func() bool { return c.ctx.Err() != nil })
	p.stop()
	f.equal(f.direct.XPending(f.ctx, "q", "workers").Val().Consumers, map[string]int64{"other": 1})
}

func TestRedrive(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	ids, err := q.PublishBatch(f.ctx, numbers(300), queue.LowPriority())
	f.must(err)
	stop := f.work(q, func(context.Context, *queue.Job[string]) error { return errBroken }, queue.MaxAttempts(1), queue.Concurrency(1))
	f.eventually("dead letters", func() bool { return f.count("XLEN", "q:dead") == len(ids) })
	stop()
	letters := collect(f, q.DeadLetters(f.ctx))
	last := queue.Job[string]{JobInfo: queue.JobInfo{ID: ids[299], Queue: "q", Attempt: 1}, Payload: "299"}
	f.equal(letters[299:], []queue.DeadLetter[string]{{Job: last, Reason: "broken"}})

	f.loseReply("XREDRIVE", "", nil)
	sent, err := q.Redrive(f.ctx)
	f.equal([]any{sent, err}, []any{300, nil})
	f.equal(f.manualWorker(q, queue.Concurrency(1)).expect("0", 1).ID, ids[0])
}

func TestDeadConsumersAreDeleted(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.publish(q, "orphan")
	f.do("XGROUP", "CREATE", "q", "workers", "0")
	f.do("XREADGROUP", "GROUP", "workers", "crashed", "STREAMS", "q", ">")
	p := f.manualWorker(q, queue.AckWait(100*time.Millisecond))
	p.expect("orphan", 2).result <- nil
	f.eventually("the crashed consumer to go", func() bool {
		f.do("XADD", "q", "*", "payload", "not JSON") // so that the worker does not sit in one read
		return len(f.direct.XInfoConsumers(f.ctx, "q", "workers").Val()) == 1
	})
	p.stop()
	f.equal(f.do("XINFO", "CONSUMERS", "q", "workers"), []any{})
}

func TestAWorkerOutlivesAFlush(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.publish(q, "before")
	p := f.manualWorker(q)
	before := p.expect("before", 1)
	f.do("FLUSHALL")
	before.result <- errBroken
	f.publish(q, "after")
	p.expect("after", 1)
}

func TestFanOut(t *testing.T) {
	f := newFixture(t)
	topic := queue.NewTopic[string](f.rdb, "t")
	publish := func(payload string) {
		_, err := topic.Publish(f.ctx, payload)
		f.must(err)
	}
	subscribe := func(name string, start queue.StartPoint) *queue.Subscription[string] {
		s, err := topic.Subscribe(f.ctx, name, start)
		f.must(err)
		return s
	}
	f.must(topic.Unsubscribe(f.ctx, "nobody"))
	publish("old")
	subscribe("recent", queue.FromNow)
	publish("new")
	recent, all := subscribe("recent", queue.FromStart), subscribe("all", queue.FromStart)

	p := f.manualWorker(recent)
	p.expect("new", 1).result <- queue.Permanent(errBroken)
	f.eventually("the dead letter", func() bool { return len(collect(f, recent.DeadLetters(f.ctx))) == 1 })
	f.equal(len(collect(f, all.DeadLetters(f.ctx))), 0)

	var seen []string
	err := all.Work(f.ctx, func(ctx context.Context, job *queue.Job[string]) error {
		seen = append(seen, job.Payload)
		if job.Payload == "new" {
			return topic.Unsubscribe(ctx, "all")
		}
		return nil
	}, queue.Concurrency(1))
	f.refused(err, "NOGROUP")
	f.equal(seen, []string{"old", "new"})
	_, err = topic.Subscribe(f.ctx, "", queue.FromNow)
	f.refused(err, "needs a name")
}

func TestNoGoroutineIsLeft(t *testing.T) {
	t.Run("use", func(t *testing.T) {
		pprof.Do(t.Context(), pprof.Labels("owner", "leak-check"), func(ctx context.Context) {
			q := queue.New[string](queuetest.Start(t), "q")
			ctx, stop := context.WithCancel(ctx)
			defer stop()
			if _, err := q.Publish(ctx, "a"); err != nil {
				t.Fatal(err)
			}
			if err := q.Work(ctx, func(context.Context, *queue.Job[string]) error { stop(); return nil }); err != nil {
				t.Fatal(err)
			}
		})
	})
	for deadline, tick := time.Now().Add(patience), time.Tick(time.Millisecond); ; <-tick {
		var stacks strings.Builder
		if err := pprof.Lookup("goroutine").WriteTo(&stacks, 1); err != nil {
			t.Fatal(err)
		}
		if !strings.Contains(stacks.String(), "leak-check") {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal(stacks.String())
		}
	}
}

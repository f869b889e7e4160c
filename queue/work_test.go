package queue_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/queue"
)

var errBroken = errors.New("broken")

// kind is a queue or a list named q, whose workers behave alike.
type kind struct {
	*fixture
	workable
	add  func(payload string)
	dead func() int
	left func() int // jobs that are neither done nor dead
	// steal takes away the running job, as its deadline would.
	steal func()
	// The words in the requests that take and finish a job.
	take, finish string
}

func onQueueAndList(t *testing.T, test func(kind)) {
	t.Parallel()
	t.Run("queue", func(t *testing.T) {
		f := newFixture(t)
		q := queue.New[string](f.rdb, "q")
		test(kind{
			fixture: f, workable: q, take: "XREADGROUP", finish: "XACK",
			add:  func(payload string) { f.publish(q, payload) },
			dead: func() int { return f.count("XLEN", "q:dead") },
			left: func() int { return f.count("XLEN", "q") },
			steal: func() {
				f.do("XCLAIM", "q", "workers", "other", 0, f.direct.XRange(f.ctx, "q", "-", "+").Val()[0].ID)
			},
		})
	})
	t.Run("list", func(t *testing.T) {
		f := newFixture(t)
		l := queue.NewList[string](f.rdb, "q")
		backups := func() []string { return f.direct.Keys(f.ctx, "q:backup:*").Val() }
		test(kind{
			fixture: f, workable: l, take: "BRPOPLPUSH", finish: "LREM",
			add:  func(payload string) { f.must(l.Push(f.ctx, payload)) },
			dead: func() int { return f.count("LLEN", "q:dead") },
			left: func() int {
				return f.count("EVAL", "return redis.call('LLEN', 'q') + #redis.call('KEYS', 'q:backup:*')", 0)
			},
			steal: func() { f.do("LLEASE", backups()[0], "elsewhere", 0) },
		})
	})
}

func (k kind) awaitEmpty(dead int) {
	k.Helper()
	k.eventually("the last job to be settled", func() bool { return k.left() == 0 })
	k.equal(k.dead(), dead)
}

func TestRetriesSnoozesAndDeadLetters(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		const wait = 20 * time.Millisecond
		p := k.manualWorker(k, queue.MaxAttempts(2), queue.Backoff(wait, wait))
		k.add("a")
		for _, step := range []struct {
			attempt int
			result  error
		}{{1, errBroken}, {2, fmt.Errorf("later: %w", queue.Snooze(wait))}} {
			c, before := p.expect("a", step.attempt), time.Now()
			c.result <- step.result
			again := receive(k.fixture, p.calls)
			if early := wait - time.Since(before); early > time.Millisecond {
				k.Errorf("the job came %v early after %v", early, step.result)
			}
			p.calls <- again
		}
		p.expect("a", 2).result <- errBroken
		k.awaitEmpty(1)

		k.add("a")
		p.expect("a", 1).result <- fmt.Errorf("wrapped: %w", queue.Permanent(errBroken))
		k.add("b")
		p.expect("b", 1).result <- queue.Permanent(nil)
		k.awaitEmpty(2)
	})
}

func TestConcurrencyLimitsWhatIsTaken(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		for range 5 {
			k.add("a")
		}
		first := k.manualWorker(k, queue.Concurrency(3))
		running := []call{first.expect("a", 1), first.expect("a", 1), first.expect("a", 1)}
		second := k.manualWorker(k)
		for _, c := range append(running, second.expect("a", 1), second.expect("a", 1)) {
			c.result <- nil
		}
		k.awaitEmpty(0)
	})
}

func TestDeadlinesAreExtended(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		const ackWait = 2 * time.Second // so that a loaded machine still renews in time
		k.add("slow")
		c := k.manualWorker(k, queue.AckWait(ackWait), queue.MaxAttempts(1)).expect("slow", 1)
		select {
		case <-c.ctx.Done():
			k.Fatal(context.Cause(c.ctx))
		case <-time.After(ackWait * 5 / 4):
		}
		c.result <- nil
		k.awaitEmpty(0)
	})
}

func TestLosingAJobCancelsItsHandler(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		k.add("a")
		p := k.manualWorker(k, queue.AckWait(1500*time.Millisecond))
		c := p.expect("a", 1)
		k.steal()
		receive(k.fixture, c.ctx.Done())
		k.equal(context.Cause(c.ctx), queue.ErrLost)
	})
}

func TestBeingCutOffCancelsHandlers(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		k.add("a")
		p := k.manualWorker(k, queue.AckWait(300*time.Millisecond), queue.Concurrency(1))
		c := receive(k.fixture, p.calls)
		k.cutOff(true)
		receive(k.fixture, c.ctx.Done())
		k.equal(context.Cause(c.ctx), queue.ErrLost)
		k.cutOff(false)
		k.equal(receive(k.fixture, p.calls).Payload, "a")
	})
}

func TestStopFinishesOrGivesBack(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		k.add("unfinished")
		p := k.manualWorker(k, queue.MaxAttempts(1))
		c := p.expect("unfinished", 1)
		p.stop()
		k.equal(context.Cause(c.ctx), queue.ErrStopped)

		ctx, stop := context.WithCancel(k.ctx)
		k.must(k.Work(ctx, func(ctx context.Context, job *queue.Job[string]) error {
			stop()
			if job.Attempt != 1 {
				k.Errorf("giving back used an attempt")
			}
			return ctx.Err()
		}, queue.StopTimeout(time.Hour)))
		k.equal([]int{k.left(), k.dead()}, []int{0, 0})
	})
}

func TestLostRepliesCostAWorkerNothing(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		k.add("twin")
		p := k.manualWorker(k, queue.MaxAttempts(2))
		first := p.expect("twin", 1)

		k.loseReply(k.take, "twin", nil)
		k.add("twin")
		second := p.expect("twin", 1)

		k.loseReply(k.finish, "", nil)
		first.result <- nil
		k.eventually("the first twin to go", func() bool { return k.left() == 1 })

		// The report of a failure is repeated only when the job is on its next, and last, attempt.
		redelivered, announce := context.WithCancel(k.ctx)
		defer announce()
		k.loseReply("FAIL\r\n", "", func() { <-redelivered.Done() })
		second.result <- errBroken
		last := p.expect("twin", 2)
		announce()
		last.result <- nil
		k.awaitEmpty(0)
	})
}

func TestMiddlewareAndPanics(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	for _, payload := range []string{"panic", "exit", "outer"} {
		f.publish(q, payload, queue.OrderBy(payload))
	}
	f.do("XADD", "q", "*", "payload", "{")
	trace := make(chan string, 100)
	note := func(name string) queue.Middleware {
		return func(ctx context.Context, job queue.JobInfo, next func(context.Context) error) error {
			if job.OrderKey == name {
				panic("in middleware")
			}
			err := next(ctx)
			trace <- fmt.Sprintf("%s %.6v", name, err)
			return err
		}
	}
	f.work(q, func(_ context.Context, job *queue.Job[string]) error {
		if job.Payload == "exit" {
			runtime.Goexit()
		}
		panic("in a handler")
	}, queue.Concurrency(1), queue.MaxAttempts(1), queue.WithMiddleware(note("outer")), queue.WithMiddleware(note("inner")))
	for _, want := range []string{"inner panic:", "outer panic:", "inner decode", "outer decode"} {
		f.equal(receive(f, trace), want)
	}
	f.eventually("dead letters", func() bool { return f.count("XLEN", "q:dead") == 4 })
	reasons := []string{"panic: in a handler\n\ngoroutine", "runtime.Goexit", "panic: in middleware", "decode the payload"}
	for letter, err := range q.DeadLetters(f.ctx) {
		f.refused(errors.New(letter.Reason), reasons[0])
		reasons = reasons[1:]
		f.equal(err != nil, len(reasons) == 0)
	}
	f.equal(len(reasons), 0)
}

func TestBadWorkers(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		handle := func(context.Context, *queue.Job[string]) error { return nil }
		for name, option := range map[string]queue.WorkOption{
			"Concurrency": queue.Concurrency(0), "MaxAttempts": queue.MaxAttempts(0), "AckWait": queue.AckWait(30),
			"Backoff": queue.Backoff(time.Minute, time.Second), "StopTimeout": queue.StopTimeout(-1),
		} {
			k.refused(k.Work(k.ctx, handle, option), name)
		}
		k.refused(k.Work(k.ctx, nil), "nil")
		k.do("SET", "q", "in the way")
		k.refused(k.Work(k.ctx, handle), "WRONGTYPE")

		k.do("DEL", "q")
		k.add("a")
		err := k.Work(k.ctx, func(context.Context, *queue.Job[string]) error { return k.rdb.Close() })
		k.refused(err, "client is closed")
	})
}

func TestAHandlerThatIgnoresItsContextHoldsUpNeitherTheStopNorItsJob(t *testing.T) {
	onQueueAndList(t, func(k kind) {
		started, stuck := make(chan struct{}), make(chan struct{})
		defer close(stuck)
		k.add("a")
		stop := k.work(k, func(context.Context, *queue.Job[string]) error {
			close(started)
			<-stuck
			return nil
		}, queue.MaxAttempts(1))
		receive(k.fixture, started)
		stop()
		k.manualWorker(k).expect("a", 1)
	})
}

func TestAShorterAckWaitFromAnotherWorkerIsKeptTo(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	const short = 2 * time.Second // so that a loaded machine still renews in time
	first := f.manualWorker(q, queue.AckWait(time.Minute))
	f.publish(q, "before")
	before := first.expect("before", 1)

	stopSecond := f.work(q, func(context.Context, *queue.Job[string]) error { return errBroken }, queue.AckWait(short))
	f.eventually("the new policy", func() bool {
		return f.do("XINFO", "POLICY", "q:low", "workers").(map[any]any)["ackwait"] == short.Milliseconds()
	})
	stopSecond()
	f.publish(q, "after")
	after := first.expect("after", 1)
	select {
	case <-before.ctx.Done():
		t.Error("the job from before the change was lost")
	case <-after.ctx.Done():
		t.Error("the job from after the change was lost")
	case <-time.After(2 * short):
	}
	f.equal(len(first.calls), 0)
}

package queue_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
)

func numbers(n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = strconv.Itoa(i)
	}
	return all
}

func (f *fixture) fields(stream, name string) (values []string) {
	entries, err := f.direct.XRange(f.ctx, stream, "-", "+").Result()
	f.must(err)
	for _, entry := range entries {
		values = append(values, entry.Values[name].(string))
	}
	return values
}

func TestJobsArePlainFields(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	id := f.publish(q, "a", queue.OrderBy("ann"))
	f.equal(f.direct.XRange(f.ctx, "q", "-", "+").Val()[0].Values, map[string]any{"id": id, "key": "ann", "payload": `"a"`})
	entry := f.do("XADD", "q", "*", "payload", `"b"`).(string)

	p := f.manualWorker(q, queue.Concurrency(1))
	first := p.expect("a", 1)
	f.equal(first.JobInfo, queue.JobInfo{ID: id, Queue: "q", OrderKey: "ann", Attempt: 1})
	first.result <- nil
	f.equal(p.expect("b", 1).ID, entry)
}

type rawCodec struct{}

func (rawCodec) Marshal(v any) ([]byte, error) { return []byte(v.(string)), nil }

func (rawCodec) Unmarshal(data []byte, v any) error {
	*v.(*string) = string(data)
	return nil
}

func TestCodec(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q", queue.WithCodec(rawCodec{}))
	f.publish(q, "\x00\xff")
	f.equal(f.fields("q", "payload"), []string{"\x00\xff"})
	f.manualWorker(q).expect("\x00\xff", 1)
}

func TestLostRepliesRepeatNoPartOfABatch(t *testing.T) {
	for name, options := range map[string][]queue.PublishOption{"plain": nil, "ordered": {queue.OrderBy("k")}} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.loseReply("XADD", "-0\r\n", nil)
			f.loseReply("XADD", "-0\r\n", nil)
			ids, err := queue.New[string](f.rdb, "q").PublishBatch(f.ctx, numbers(2500), options...)
			f.must(err)
			f.equal(f.fields("q", "id"), ids)
		})
	}
}

func TestLostReplyRepeatsNoDelayedJobThatHasFired(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.loseReply("XSCHEDULE", "", func() { f.direct.XRead(f.ctx, &redis.XReadArgs{Streams: []string{"q", "0"}}) })
	ids := []string{f.publish(q, "a", queue.Delay(time.Millisecond)), f.publish(q, "b", queue.At(time.Time{}))}
	f.eventually("the jobs", func() bool { return len(f.do("XSCHEDULE", "LIST", "q").([]any)) == 0 })
	f.equal(f.fields("q", "id"), ids)
}

func TestUnique(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.loseReply("q:unique:k", "", nil)
	first := f.publish(q, "a", queue.Unique("k", time.Hour))
	id, err := q.Publish(f.ctx, "b", queue.Unique("k", time.Hour), queue.Delay(time.Hour), queue.HighPriority())
	f.equal([]any{id, err}, []any{first, queue.ErrDuplicate})

	second := f.publish(q, "c", queue.Unique("brief", time.Millisecond))
	f.eventually("the period to end", func() bool { return f.count("EXISTS", "q:unique:brief") == 0 })
	third := f.publish(q, "d", queue.Unique("brief", time.Hour))
	f.equal(f.fields("q", "id"), []string{first, second, third})

	f.do("SET", "q:low", "in the way")
	_, err = q.Publish(f.ctx, "e", queue.Unique("refused", time.Hour), queue.LowPriority())
	f.refused(err, "WRONGTYPE")
	f.publish(q, "e", queue.Unique("refused", time.Hour))
}

func TestCancelAndSchedule(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	cancel := func(name string) bool {
		found, err := q.Cancel(f.ctx, name)
		f.must(err)
		return found
	}
	id := f.publish(q, "never", queue.Delay(time.Hour), queue.LowPriority())
	f.loseReply("XSCHEDULE", "", nil)
	f.equal([]bool{cancel(id), cancel(id)}, []bool{true, false})

	f.must(q.Schedule(f.ctx, queue.Cron{Name: "tick", Expr: "@yearly", Zone: "Europe/Paris"}, "old", queue.HighPriority()))
	f.must(q.Schedule(f.ctx, queue.Cron{Name: "tick", Expr: "@every 10ms"}, "new"))
	f.equal(f.do("XSCHEDULE", "LIST", "q:high"), []any{})
	p := f.manualWorker(q)
	if first, second := p.expect("new", 1), p.expect("new", 1); first.ID == second.ID {
		t.Error("two ticks have one ID")
	}
	f.equal(cancel("tick"), true)
}

func TestBadPublishes(t *testing.T) {
	f := newFixture(t)
	q, cron := queue.New[any](f.rdb, "q"), queue.Cron{Name: "n", Expr: "@daily"}
	batch := func(payloads []any, options ...queue.PublishOption) error {
		ids, err := q.PublishBatch(f.ctx, payloads, options...)
		f.equal(ids, make([]string, len(payloads)))
		return err
	}
	f.must(batch(nil))
	f.refused(batch([]any{1, func() {}}), "encode the payload")
	f.refused(batch([]any{1}, queue.Unique("", time.Hour)), "Unique needs")
	f.refused(batch([]any{1}, queue.Unique("k", 0)), "Unique needs")
	f.refused(batch([]any{1, 2}, queue.Unique("k", time.Hour)), "not a batch")
	f.refused(q.Schedule(f.ctx, queue.Cron{Expr: "@daily"}, 1), "needs a Name")
	f.refused(q.Schedule(f.ctx, queue.Cron{Name: "n", Expr: "@daily", Zone: "Mars/Olympus"}, 1), "Mars/Olympus")
	f.refused(q.Schedule(f.ctx, cron, 1, queue.Delay(time.Second)), "do not apply")
	f.refused(queue.NewTopic[any](f.rdb, "t").Schedule(f.ctx, cron, 1, queue.HighPriority()), "no priorities")
	f.equal(f.count("DBSIZE"), 0)
}

func TestErrorsSayWhetherAJobMayHaveBeenAdded(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	f.do("XGROUP", "CREATE", "q", "workers", "0", "MKSTREAM")
	f.do("XCFGSET", "q", "MAXBYTES", 100)
	ids, err := q.PublishBatch(f.ctx, numbers(1500))
	f.refused(err, "FULL")
	f.equal(errors.Is(err, queue.ErrUnknownOutcome), false)
	f.equal(slices.DeleteFunc(ids, func(id string) bool { return id == "" }), f.fields("q", "id"))

	ctx, cancel := context.WithCancel(f.ctx)
	f.loseReply("XADD", "", func() { f.cutOff(true); cancel() })
	for _, unknown := range []bool{true, false} { // the second is never sent
		_, err = q.Publish(ctx, "a", queue.HighPriority())
		f.equal([]bool{errors.Is(err, queue.ErrUnknownOutcome), errors.Is(err, context.Canceled)}, []bool{unknown, true})
	}
	f.equal(f.count("XLEN", "q:high"), 1)
}

func TestAMissingPermissionHidesNoJobThatWasAdded(t *testing.T) {
	ordered, unique := queue.OrderBy("k"), queue.Unique("k", time.Hour)
	for _, c := range []struct {
		forbidden   string
		option      queue.PublishOption
		sent, added int
	}{
		{"multi", ordered, 3, 3}, {"exec", ordered, 3, 0}, {"xadd", ordered, 3, 0},
		{"set", unique, 1, 1}, {"hset", unique, 1, 1}, {"eval", unique, 1, 0},
	} {
		t.Run(c.forbidden, func(t *testing.T) {
			f := newFixture(t)
			f.do("ACL", "SETUSER", "ann", "on", ">secret", "~*", "+@all", "-"+c.forbidden)
			rdb := redis.NewClient(&redis.Options{Addr: f.direct.Options().Addr, Username: "ann", Password: "secret"})
			f.Cleanup(func() { _ = rdb.Close() })
			_, err := queue.New[string](rdb, "q").PublishBatch(f.ctx, numbers(c.sent), c.option)
			f.refused(err, "'"+c.forbidden+"'")
			f.eventually("the jobs that get through", func() bool { return f.count("XLEN", "q") == c.added })
			f.equal(errors.Is(err, queue.ErrUnknownOutcome), c.added > 0)
		})
	}
}

func TestAnElectionIsWaitedOut(t *testing.T) {
	f := newFixture(t)
	var dials atomic.Int32
	rdb := redis.NewClient(&redis.Options{Addr: f.direct.Options().Addr, DialerRetries: 1, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		if dials.Add(1) <= 2 {
			return nil, fmt.Errorf("all sentinels are unreachable: %w", errors.Join(redis.Nil, redis.Nil))
		}
		return f.dial(ctx, network, addr)
	}})
	defer func() { _ = rdb.Close() }()
	id := f.publish(queue.New[string](rdb, "q"), "a")
	f.equal(f.fields("q", "id"), []string{id})
}

// pipelineBlocker counts pipelines, and holds them until it is opened.
type pipelineBlocker struct {
	open      chan struct{}
	pipelines atomic.Int32
}

func (*pipelineBlocker) DialHook(next redis.DialHook) redis.DialHook { return next }

func (*pipelineBlocker) ProcessHook(next redis.ProcessHook) redis.ProcessHook { return next }

func (g *pipelineBlocker) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, commands []redis.Cmder) error {
		g.pipelines.Add(1)
		<-g.open
		return next(ctx, commands)
	}
}

type refusal string

func (r refusal) Error() string { return string(r) }

func (refusal) RedisError() {}

// busyThenFull is a broker that takes one job, is busy for the rest of that round trip, and then is full.
type busyThenFull struct {
	pipelineBlocker
	taken bool
}

func (h *busyThenFull) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, commands []redis.Cmder) error {
		if commands[0].Name() != "xadd" {
			return next(ctx, commands)
		}
		if h.taken {
			return refusal("OOM full")
		}
		h.taken = true
		commands[1].SetErr(refusal("BUSY with a script"))
		return next(ctx, commands[:1])
	}
}

func TestAJobStaysAddedWhenItsRepeatIsRefused(t *testing.T) {
	f := newFixture(t)
	f.rdb.AddHook(new(busyThenFull))
	ids, err := queue.New[string](f.rdb, "q").PublishBatch(f.ctx, numbers(2))
	f.refused(err, "OOM")
	f.equal(ids, append(f.fields("q", "id"), ""))
}

// waitingContext tells when a publish has joined the queue for a round trip, which is when it next asks for Done.
type waitingContext struct {
	context.Context
	asked   int
	waiting func()
}

func (c *waitingContext) Done() <-chan struct{} {
	c.asked++
	if c.asked == 2 {
		c.waiting()
	}
	return c.Context.Done()
}

func TestConcurrentPublishesShareRoundTrips(t *testing.T) {
	f := newFixture(t)
	q, g := queue.New[string](f.rdb, "q"), &pipelineBlocker{open: make(chan struct{})}
	first := f.publish(q, "a") // which also checks the stream's kind
	f.rdb.AddHook(g)
	var waiting, running sync.WaitGroup
	ids := make([]string, 300)
	waiting.Add(len(ids))
	for i := range ids {
		running.Go(func() { ids[i], _ = q.Publish(&waitingContext{Context: f.ctx, waiting: waiting.Done}, "a") })
	}
	waiting.Wait()
	close(g.open)
	running.Wait()
	f.equal(slices.Sorted(slices.Values(f.fields("q", "id"))), slices.Sorted(slices.Values(append(ids, first))))
	if n := g.pipelines.Load(); n > 10 { // connecting takes some too
		t.Errorf("%d publishes took %d pipelines", len(ids), n)
	}
}

func TestCancelFreesAUniqueKey(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	options := []queue.PublishOption{queue.Delay(time.Hour), queue.Unique("k", time.Hour), queue.LowPriority()}
	cancel := func(id string) {
		found, err := q.Cancel(f.ctx, id)
		f.equal([]any{found, err}, []any{true, nil})
	}
	cancel(f.publish(q, "a", options...))
	earlier := f.publish(q, "b", options...)

	f.do("DEL", "q:unique:k") // as when its period ends
	later := f.publish(q, "c", options...)
	cancel(earlier)
	id, err := q.Publish(f.ctx, "d", options...)
	f.equal([]any{id, err}, []any{later, queue.ErrDuplicate})
}

func TestJobsOfDifferentPrioritiesNeverShareAnID(t *testing.T) {
	f := newFixture(t)
	q := queue.New[string](f.rdb, "q")
	for _, stream := range []string{"q:high", "q", "q:low"} { // as a tick of three schedules adds them
		f.do("XADD", stream, "5-0", "payload", `"tick"`)
	}
	p, want := f.manualWorker(q, queue.Concurrency(1)), []string{"5-0:high", "5-0", "5-0:low"}
	for _, id := range want {
		c := p.expect("tick", 1)
		f.equal(c.ID, id)
		c.result <- queue.Permanent(errBroken)
	}
	f.eventually("the dead letters", func() bool { return f.count("XLEN", "q:dead") == len(want) })
	for i, letter := range collect(f, q.DeadLetters(f.ctx)) {
		f.equal(letter.ID, want[i])
	}
}

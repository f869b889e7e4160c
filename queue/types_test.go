package queue_test

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/queue"
)

type letter struct{ To string }

type invoice struct{ Total int }

// reminder has the fields of a letter, and is another kind of job.
type reminder struct{ To string }

type longLetter struct{ To, Subject string }

type worksOn[T any] interface {
	Work(context.Context, queue.Handler[T], ...queue.WorkOption) error
}

// gather runs a worker that completes every job which it is given, and passes on the payloads.
func gather[T any](f *fixture, w worksOn[T], options ...queue.WorkOption) <-chan T {
	ctx, cancel := context.WithCancel(f.ctx)
	payloads := make(chan T, 1000)
	var running sync.WaitGroup
	running.Go(func() {
		options = append([]queue.WorkOption{queue.Backoff(0, 0), queue.WithLogger(slog.New(slog.DiscardHandler))}, options...)
		err := w.Work(ctx, func(_ context.Context, job *queue.Job[T]) error {
			payloads <- job.Payload
			return nil
		}, options...)
		if err != nil {
			f.Error(err)
		}
	})
	f.Cleanup(func() {
		cancel()
		running.Wait()
	})
	return payloads
}

func publishAll[T any](f *fixture, q *queue.Queue[T], n int, payload T) {
	for range n {
		_, err := q.Publish(f.ctx, payload)
		f.must(err)
	}
}

func expectAll[T any](f *fixture, payloads <-chan T, n int, want T) {
	f.Helper()
	for range n {
		f.equal(receive(f, payloads), want)
	}
}

func TestEachTypeOnANameGoesToItsOwnWorker(t *testing.T) {
	f := newFixture(t)
	letters, invoices, reminders := queue.New[letter](f.rdb, "q"), queue.New[invoice](f.rdb, "q"), queue.New[reminder](f.rdb, "q")
	once := queue.MaxAttempts(1)
	gotLetters, gotInvoices, gotReminders := gather(f, letters, once), gather(f, invoices, once), gather(f, reminders, once)
	f.eventually("the workers", func() bool { return len(f.direct.XInfoConsumers(f.ctx, "q", "workers").Val()) == 3 })
	publishAll(f, invoices, 50, invoice{7})
	publishAll(f, letters, 50, letter{"ann"})
	publishAll(f, reminders, 50, reminder{"bob"})
	expectAll(f, gotInvoices, 50, invoice{7})
	expectAll(f, gotLetters, 50, letter{"ann"})
	expectAll(f, gotReminders, 50, reminder{"bob"})
}

func TestAJobWithNoWorkerOfItsTypeFails(t *testing.T) {
	f := newFixture(t)
	letters, invoices := queue.New[letter](f.rdb, "q", queue.WithType("letter")), queue.New[invoice](f.rdb, "q")
	publishAll(f, invoices, 1, invoice{7})
	publishAll(f, queue.New[reminder](f.rdb, "q", queue.WithType("reminder")), 1, reminder{"bob"})
	publishAll(f, queue.New[longLetter](f.rdb, "q"), 1, longLetter{"cy", "hi"})
	f.do("XADD", "q", "*", "payload", `{"Total": 8}`)
	got := gather(f, letters, queue.MaxAttempts(2))
	f.eventually("the dead letters", func() bool { return f.count("XLEN", "q:dead") == 4 })
	f.equal(len(got), 0)
	var totals []int
	for dead, err := range invoices.DeadLetters(f.ctx) {
		f.refused(refusal(dead.Reason), "of type")
		if err == nil {
			totals = append(totals, dead.Payload.Total)
		}
	}
	f.equal(len(totals) == 2 && totals[0]+totals[1] == 15, true)
}

func TestATypeThatHasHadAWorkerIsNotTakenForARenamedOne(t *testing.T) {
	f := newFixture(t)
	letters, reminders := queue.New[letter](f.rdb, "q"), queue.New[reminder](f.rdb, "q")
	peer := "host:1:id/" + f.labelOf(reminders)
	gotLetters := gather(f, letters)
	f.eventually("the group", func() bool { return len(f.direct.XInfoConsumers(f.ctx, "q", "workers").Val()) == 1 })
	f.do("XGROUP", "CREATECONSUMER", "q", "workers", peer)
	awaitPasses := func() { // which take longer than a new worker waits for its peers
		before := f.do("XINFO", "POLICY", "q", "workers").(map[any]any)["delivered"].(int64)
		f.eventually("the job to be passed on", func() bool {
			return f.do("XINFO", "POLICY", "q", "workers").(map[any]any)["delivered"].(int64) > before+15 || len(gotLetters) > 0
		})
	}
	awaitPasses()
	f.do("XGROUP", "DELCONSUMER", "q", "workers", peer) // as in a restart
	awaitPasses()
	f.equal(len(gotLetters), 0)
	expectAll(f, gather(f, reminders), 1, reminder{"bob"})
}

// labelOf publishes a reminder, and returns the label that it has been given.
func (f *fixture) labelOf(q *queue.Queue[reminder]) string {
	publishAll(f, q, 1, reminder{"bob"})
	return f.fields("q", "go-type")[0]
}

func TestTypesMayChangeInARollingDeploy(t *testing.T) {
	f := newFixture(t)
	type oldLetter = letter
	type letter struct{ To, Subject string } // as the next version of the program has it
	for _, name := range []string{"renamed", "grown", "named", "untyped"} {
		publishAll(f, queue.New[oldLetter](f.rdb, name), 1, oldLetter{"ann"})
	}
	publishAll(f, queue.New[letter](f.rdb, "ahead"), 1, letter{"ann", "hi"})
	f.do("XADD", "foreign", "*", "type", "Mailer#deliver", "payload", `{"to": "ann", "locale": "fr"}`)
	f.do("XADD", "foreign", "*", "payload", `{"to": ""}`)
	f.do("XADD", "foreign", "*", "payload", `{}`)

	renamed, grown := gather(f, queue.New[reminder](f.rdb, "renamed")), gather(f, queue.New[*letter](f.rdb, "grown"))
	ahead, named := gather(f, queue.New[oldLetter](f.rdb, "ahead")), gather(f, queue.New[oldLetter](f.rdb, "named", queue.WithType("letter")))
	untyped, foreign := gather(f, queue.New[map[string]any](f.rdb, "untyped")), gather(f, queue.New[letter](f.rdb, "foreign"), queue.Concurrency(1))
	expectAll(f, renamed, 1, reminder{"ann"})
	expectAll(f, grown, 1, &letter{To: "ann"})
	expectAll(f, ahead, 1, oldLetter{"ann"})
	expectAll(f, named, 1, oldLetter{"ann"})
	expectAll(f, untyped, 1, map[string]any{"To": "ann"})
	expectAll(f, foreign, 1, letter{To: "ann"})
	expectAll(f, foreign, 2, letter{})
}

func TestAListsJobOfAnotherTypeIsNotCompleted(t *testing.T) {
	f := newFixture(t)
	f.must(queue.NewList[invoice](f.rdb, "l").Push(f.ctx, invoice{7}))
	got := gather(f, queue.NewList[letter](f.rdb, "l"), queue.MaxAttempts(2))
	f.eventually("the dead letter", func() bool { return f.count("LLEN", "l:dead") == 1 })
	f.equal(len(got), 0)
}

func TestLargeIntegersArriveExactly(t *testing.T) {
	type record struct {
		Any    any
		Number json.Number
		Nested []map[string]any
		At     time.Time
	}
	f := newFixture(t)
	f.do("XADD", "any", "*", "payload", `[9007199254740993, -9007199254740993, 18446744073709551615, 123456789012345678901, 100000000000000000000, 9007199254740992, 7, 0.1234567890123456789, 1e30]`)
	expectAll(f, gather(f, queue.New[any](f.rdb, "any")), 1, any([]any{
		int64(1<<53 + 1), int64(-1<<53 - 1), uint64(1<<64 - 1), json.Number("123456789012345678901"), 1e20, float64(1 << 53), 7.0, 0.1234567890123456789, 1e30,
	}))
	records := queue.New[record](f.rdb, "records")
	sent := record{Any: int64(1<<62 + 1), Number: "5", Nested: []map[string]any{{"id": int64(1<<60 + 1), "n": 1.0, "none": nil}}}
	publishAll(f, records, 1, sent)
	expectAll(f, gather(f, records), 1, sent)
}

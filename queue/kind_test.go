package queue_test

import (
	"context"
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
)

func (f *fixture) wrongKind(err error, text string) {
	f.Helper()
	f.refused(err, text)
	f.equal(errors.Is(err, queue.ErrWrongKind), true)
}

func (f *fixture) tryToWork(name string) error {
	return queue.New[string](f.rdb, name).Work(f.ctx, func(context.Context, *queue.Job[string]) error {
		f.Error("a job of something else was run")
		return nil
	})
}

// forEachAge runs a test on streams that know their kind, and on those of the first release, which do not.
func forEachAge(t *testing.T, test func(f *fixture, age func(streams ...string))) {
	t.Parallel()
	t.Run("with a kind", func(t *testing.T) { test(newFixture(t), func(...string) {}) })
	t.Run("without a kind", func(t *testing.T) {
		f := newFixture(t)
		test(f, func(streams ...string) {
			for _, stream := range streams {
				f.do("XCFGSET", stream, "KIND", "")
			}
		})
	})
}

func TestAQueueLeavesAnEventStoreAlone(t *testing.T) {
	forEachAge(t, func(f *fixture, age func(...string)) {
		f.append(queue.NewEventStore[string](f.rdb, "s"), "a", 0, numbers(124)...)
		age("s")
		f.wrongKind(f.tryToWork("s"), `"s" is an event store, not a queue`)
		f.wrongKind(f.tryToWork("s:aggregate:a"), "is an event store")
		_, err := queue.New[string](f.rdb, "s").Publish(f.ctx, "a", queue.HighPriority())
		f.wrongKind(err, "is an event store")
		f.equal([]int{f.count("XLEN", "s"), f.count("XLEN", "s:aggregate:a"), f.count("DBSIZE")}, []int{124, 124, 2})
		f.append(queue.NewEventStore[string](f.rdb, "s"), "a", 124, "more")
	})
}

func TestAQueueLeavesATopicAlone(t *testing.T) {
	forEachAge(t, func(f *fixture, age func(...string)) {
		topic := queue.NewTopic[string](f.rdb, "t")
		_, err := topic.Publish(f.ctx, "a")
		f.must(err)
		subscription, err := topic.Subscribe(f.ctx, "billing", queue.FromStart)
		f.must(err)
		age("t")
		f.wrongKind(f.tryToWork("t"), `"t" is a topic, not a queue`)

		f.manualWorker(subscription).expect("a", 1)
		_, err = queue.NewEventStore[string](f.rdb, "t").Append(f.ctx, "a", 0, "x")
		f.wrongKind(err, `"t" is a topic, not an event store`)
		_, err = queue.New[string](f.rdb, "t").Cancel(f.ctx, "tick")
		f.wrongKind(err, "is a topic")
		f.equal(f.count("XLEN", "t"), 1)
	})
}

func TestAQueueLeavesAnotherAloneThatIsNamedLikeItsPriority(t *testing.T) {
	forEachAge(t, func(f *fixture, age func(...string)) {
		other := queue.New[string](f.rdb, "email:low")
		f.publish(other, "first")
		p := f.manualWorker(other)
		p.expect("first", 1)
		p.stop()
		age("email:low")
		f.wrongKind(f.tryToWork("email"), `"email:low" is a queue, not the low priority of a queue`)
		_, err := queue.New[string](f.rdb, "email").Publish(f.ctx, "a", queue.LowPriority())
		f.wrongKind(err, "email:low")

		q := queue.New[string](f.rdb, "sms")
		f.publish(q, "first")
		f.manualWorker(q).expect("first", 1)
		age("sms", "sms:low")
		_, err = queue.New[string](f.rdb, "sms:low").Publish(f.ctx, "a")
		f.wrongKind(err, `"sms:low" is the low priority of a queue, not a queue`)
		f.wrongKind(queue.NewTopic[string](f.rdb, "sms").Unsubscribe(f.ctx, "workers"), "is a queue")
		_, err = queue.NewTopic[string](f.rdb, "sms").Subscribe(f.ctx, "audit", queue.FromNow)
		f.wrongKind(err, "is a queue")
	})
}

func TestTheRemedyForAWrongKindWorks(t *testing.T) {
	f := newFixture(t)
	f.do("XADD", "q", "*", "payload", `"a"`)
	f.do("XGROUP", "CREATE", "q", "audit", "$")
	f.wrongKind(f.tryToWork("q"), `XCFGSET "q" KIND queue`)
	f.do("XCFGSET", "q", "KIND", "queue")
	f.manualWorker(queue.New[string](f.rdb, "q")).expect("a", 1)
}

func TestAUserWhoMayOnlyAppendCanPublish(t *testing.T) {
	f := newFixture(t)
	f.do("ACL", "SETUSER", "ann", "on", ">secret", "~q", "+xadd")
	rdb := redis.NewClient(&redis.Options{Addr: f.direct.Options().Addr, Username: "ann", Password: "secret"})
	f.Cleanup(func() { _ = rdb.Close() })
	id := f.publish(queue.New[string](rdb, "q"), "a")
	f.equal(f.fields("q", "id"), []string{id})
}

func TestDeadLettersGoIntoNoEventStore(t *testing.T) {
	f := newFixture(t)
	f.append(queue.NewEventStore[string](f.rdb, "q:dead"), "a", 0, "x")
	f.wrongKind(f.tryToWork("q"), `"q:dead" is an event store, not a stream for dead letters`)
}

func TestTheDocumentedUserCanDoEverything(t *testing.T) {
	f := newFixture(t)
	manual, err := os.ReadFile("../docs/library.md")
	f.must(err)
	command := []any{"ACL", "SETUSER"}
	for word := range strings.FieldsSeq(regexp.MustCompile(`(?m)^    user (.*)`).FindStringSubmatch(string(manual))[1]) {
		command = append(command, strings.ReplaceAll(word, "NAME", "?"))
	}
	f.do(command...)
	rdb := redis.NewClient(&redis.Options{Addr: f.direct.Options().Addr, Username: "app", Password: "PASSWORD"})
	f.Cleanup(func() { _ = rdb.Close() })

	q, l, store := queue.New[string](rdb, "q"), queue.NewList[string](rdb, "l"), queue.NewEventStore[string](rdb, "s")
	_, err = q.Cancel(f.ctx, f.publish(q, "never", queue.Delay(time.Hour), queue.Unique("k", time.Hour)))
	f.must(err)
	_, err = q.PublishBatch(f.ctx, []string{"a", "b"}, queue.OrderBy("k"))
	f.must(err)
	f.must(l.Push(f.ctx, "a"))
	f.must(l.Push(f.ctx, "b"))
	for _, w := range []workable{q, l} {
		p := f.manualWorker(w, queue.Concurrency(1), queue.MaxAttempts(2))
		failures := 0
		for range 3 {
			c := receive(f, p.calls)
			if c.Payload == "b" {
				c.result <- nil
			} else {
				failures++
				c.result <- errBroken
			}
		}
		p.stop()
		f.equal(failures, 2)
	}
	f.append(store, "a", 0, "x")
	f.equal(transcript(store.Load(f.ctx, "a", 0), 9), []any{"x"})
	f.equal(f.do("ACL", "LOG"), []any{})
}

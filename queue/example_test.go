package queue_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/broker"
	"github.com/millrace-mq/millrace/queue"
)

type Email struct{ To string }

func Example() {
	rdb, done := connect()
	defer done()
	ctx, stop := context.WithCancel(context.Background())

	emails := queue.New[Email](rdb, "emails")
	_, err := emails.Publish(ctx, Email{To: "ann@example.com"})
	check(err)

	check(emails.Work(ctx, func(_ context.Context, job *queue.Job[Email]) error {
		fmt.Println("sending to", job.Payload.To)
		stop()
		return nil
	}))
	// Output: sending to ann@example.com
}

func ExampleUnique() {
	rdb, done := connect()
	defer done()

	emails := queue.New[Email](rdb, "emails")
	for range 2 {
		_, err := emails.Publish(context.Background(), Email{To: "ann@example.com"}, queue.Unique("welcome:ann", 24*time.Hour))
		fmt.Println("duplicate:", errors.Is(err, queue.ErrDuplicate))
	}
	// Output:
	// duplicate: false
	// duplicate: true
}

func ExampleCron() {
	rdb, done := connect()
	defer done()
	ctx := context.Background()

	emails := queue.New[Email](rdb, "emails")
	check(emails.Schedule(ctx, queue.Cron{Name: "digest", Expr: "0 8 * * MON-FRI", Zone: "Europe/Paris"}, Email{To: "all@example.com"}))
	fmt.Println(emails.Cancel(ctx, "digest"))
	// Output: true <nil>
}

func ExamplePermanent() {
	rdb, done := connect()
	defer done()
	ctx, stop := context.WithCancel(context.Background())

	emails := queue.New[Email](rdb, "emails")
	_, err := emails.Publish(ctx, Email{To: "nobody"})
	check(err)
	check(emails.Work(ctx, func(context.Context, *queue.Job[Email]) error {
		stop()
		return queue.Permanent(errors.New("not an address"))
	}, queue.WithLogger(slog.New(slog.DiscardHandler))))

	for letter, err := range emails.DeadLetters(context.Background()) {
		check(err)
		fmt.Printf("%s: %s, at attempt %d\n", letter.Payload.To, letter.Reason, letter.Attempt)
	}
	// Output: nobody: not an address, at attempt 1
}

func ExampleMiddleware() {
	rdb, done := connect()
	defer done()
	ctx, stop := context.WithCancel(context.Background())

	timeLimit := func(ctx context.Context, _ queue.JobInfo, next func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, time.Millisecond)
		defer cancel()
		return next(ctx)
	}

	emails := queue.New[Email](rdb, "emails")
	_, err := emails.Publish(ctx, Email{To: "ann@example.com"})
	check(err)
	check(emails.Work(ctx, func(ctx context.Context, _ *queue.Job[Email]) error {
		<-ctx.Done()
		fmt.Println(ctx.Err())
		stop()
		return nil
	}, queue.WithMiddleware(timeLimit)))
	// Output: context deadline exceeded
}

func ExampleTopic() {
	rdb, done := connect()
	defer done()

	signups := queue.NewTopic[string](rdb, "signups")
	_, err := signups.Publish(context.Background(), "ann")
	check(err)

	for _, service := range []string{"billing", "search"} {
		ctx, stop := context.WithCancel(context.Background())
		subscription, err := signups.Subscribe(ctx, service, queue.FromStart)
		check(err)
		check(subscription.Work(ctx, func(_ context.Context, job *queue.Job[string]) error {
			fmt.Println(service, "hears of", job.Payload)
			stop()
			return nil
		}))
	}
	// Output:
	// billing hears of ann
	// search hears of ann
}

func ExampleEventStore() {
	rdb, done := connect()
	defer done()
	ctx := context.Background()

	accounts := queue.NewEventStore[int](rdb, "accounts")
	_, err := accounts.Append(ctx, "ann", 0, +100, -30)
	check(err)

	_, err = accounts.Append(ctx, "ann", 1, -100) // decided on a stale balance
	if conflict, ok := errors.AsType[*queue.ConflictError](err); ok {
		fmt.Println("conflict: now at version", conflict.Actual)
	}

	for event, err := range accounts.Load(ctx, "ann", 0) {
		check(err)
		fmt.Println(event.Version, event.Payload)
	}
	// Output:
	// conflict: now at version 2
	// 1 100
	// 2 -30
}

func ExampleList() {
	rdb, done := connect()
	defer done()
	ctx, stop := context.WithCancel(context.Background())

	check(rdb.LPush(ctx, "emails", `{"To": "ann@example.com"}`).Err())
	check(queue.NewList[Email](rdb, "emails").Work(ctx, func(_ context.Context, job *queue.Job[Email]) error {
		fmt.Println("sending to", job.Payload.To)
		stop()
		return nil
	}))
	// Output: sending to ann@example.com
}

// connect embeds a broker. A test would call queuetest.Start.
func connect() (rdb *redis.Client, done func()) {
	dir, err := os.MkdirTemp("", "millrace-example-")
	check(err)
	b, err := broker.Start(context.Background(), broker.Options{Args: []string{"--dir", dir, "--port", "auto"}, Logger: slog.New(slog.DiscardHandler)})
	check(err)
	rdb = redis.NewClient(&redis.Options{Addr: b.Addr()})
	return rdb, func() { check(errors.Join(rdb.Close(), b.Close(), os.RemoveAll(dir))) }
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

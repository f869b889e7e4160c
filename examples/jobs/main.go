// Jobs shows a queue: priorities, delays, unique jobs, retries and dead letters.
package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/examples/internal/demo"
	"github.com/millrace-mq/millrace/queue"
)

type Email struct {
	To string `json:"to"`
}

func main() { demo.Run(run) }

func run(ctx context.Context, rdb *redis.Client) error {
	emails := queue.New[Email](rdb, "emails")

	fmt.Println("Publishing: three plain emails, an urgent one, a delayed one, and a unique one twice.")
	if _, err := emails.PublishBatch(ctx, []Email{{"ann"}, {"flaky"}, {"nobody"}}); err != nil {
		return err
	}
	if _, err := emails.Publish(ctx, Email{"urgent"}, queue.HighPriority()); err != nil {
		return err
	}
	if _, err := emails.Publish(ctx, Email{"later"}, queue.Delay(300*time.Millisecond)); err != nil {
		return err
	}
	for range 2 {
		_, err := emails.Publish(ctx, Email{"bob"}, queue.Unique("welcome:bob", time.Hour))
		if errors.Is(err, queue.ErrDuplicate) {
			fmt.Println("  the second email to bob is kept out")
		} else if err != nil {
			return err
		}
	}

	fmt.Println("Working, one job at a time:")
	working, stop := context.WithCancel(ctx)
	defer stop()
	sentAtAttempt := map[string]int{}
	err := emails.Work(working, func(_ context.Context, job *queue.Job[Email]) error {
		switch to := job.Payload.To; {
		case to == "nobody":
			fmt.Println("  nobody: a permanent error, so it is not retried")
			return queue.Permanent(errors.New("no such address"))
		case to == "flaky" && job.Attempt < 3:
			fmt.Printf("  flaky: attempt %d fails, and is retried after a backoff\n", job.Attempt)
			return errors.New("the mail server is busy")
		default:
			fmt.Printf("  %s: sent\n", to)
			sentAtAttempt[to] = job.Attempt
			if len(sentAtAttempt) == 5 {
				stop()
			}
			return nil
		}
	}, queue.Concurrency(1), queue.Backoff(50*time.Millisecond, time.Second))
	if err != nil {
		return err
	}

	var dead []string
	for letter, err := range emails.DeadLetters(ctx) {
		if err != nil {
			return err
		}
		dead = append(dead, letter.Payload.To+": "+letter.Reason)
	}
	return errors.Join(
		demo.Check("five emails were sent", sentAtAttempt, map[string]int{"urgent": 1, "ann": 1, "bob": 1, "flaky": 3, "later": 1}),
		demo.Check("the bad address is a dead letter, with its reason", dead, []string{"nobody: no such address"}))
}

// Reliablelist shows a queue on a plain list, where a job outlives the worker that took it.
package main

import (
	"context"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/examples/internal/demo"
	"github.com/millrace-mq/millrace/queue"
)

func main() { demo.Run(run) }

func run(ctx context.Context, rdb *redis.Client) error {
	images := queue.NewList[string](rdb, "images")

	fmt.Println("Pushing three images to resize.")
	for _, name := range []string{"cat.png", "dog.png", "owl.png"} {
		if err := images.Push(ctx, name); err != nil {
			return err
		}
	}

	// These are the commands that the library's worker sends.
	if err := rdb.Do(ctx, "LLEASE", "images:doomed", "images", 500).Err(); err != nil {
		return err
	}
	taken, err := rdb.BRPopLPush(ctx, "images", "images:doomed", 0).Result()
	if err != nil {
		return err
	}
	fmt.Printf("A worker takes %s under a lease of 500 ms, and dies.\n", taken)

	fmt.Println("Another works on. When the lease lapses, the broker puts the job back:")
	working, stop := context.WithCancel(ctx)
	defer stop()
	resized := map[string]int{}
	err = images.Work(working, func(_ context.Context, job *queue.Job[string]) error {
		fmt.Println("  resized", job.Payload)
		resized[job.Payload]++
		if len(resized) == 3 {
			stop()
		}
		return nil
	}, queue.Concurrency(1))
	if err != nil {
		return err
	}
	return demo.Check("every image was resized once", resized, map[string]int{"cat.png": 1, "dog.png": 1, "owl.png": 1})
}

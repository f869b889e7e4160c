// Fanout shows a topic: every subscriber gets every message, each at its own pace.
package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/examples/internal/demo"
	"github.com/millrace-mq/millrace/queue"
)

type Order struct {
	Number int `json:"number"`
}

func main() { demo.Run(run) }

func run(ctx context.Context, rdb *redis.Client) error {
	orders := queue.NewTopic[Order](rdb, "orders")

	fmt.Println("Order 1 is published before anyone has subscribed.")
	if _, err := orders.Publish(ctx, Order{1}); err != nil {
		return err
	}

	fmt.Println("Billing subscribes from the start, and shipping from now.")
	billing, err := orders.Subscribe(ctx, "billing", queue.FromStart)
	if err != nil {
		return err
	}
	shipping, err := orders.Subscribe(ctx, "shipping", queue.FromNow)
	if err != nil {
		return err
	}

	fmt.Println("Orders 2 and 3 are published while neither is running. Subscriptions are durable, so nothing is missed.")
	if _, err := orders.PublishBatch(ctx, []Order{{2}, {3}}); err != nil {
		return err
	}

	billed, billingErr := receiveUpTo(ctx, "billing", billing, 3)
	shipped, shippingErr := receiveUpTo(ctx, "shipping", shipping, 3)
	return errors.Join(billingErr, shippingErr,
		demo.Check("billing got every order", billed, []int{1, 2, 3}),
		demo.Check("shipping got those since it subscribed", shipped, []int{2, 3}))
}

func receiveUpTo(ctx context.Context, name string, s *queue.Subscription[Order], last int) (numbers []int, err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	err = s.Work(ctx, func(_ context.Context, job *queue.Job[Order]) error {
		fmt.Printf("  %s handles order %d\n", name, job.Payload.Number)
		numbers = append(numbers, job.Payload.Number)
		if job.Payload.Number == last {
			stop()
		}
		return nil
	}, queue.Concurrency(1))
	return numbers, err
}

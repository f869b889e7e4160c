// Eventsourcing shows an event store: atomic appends at a version, a conflict, and a projection.
package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/examples/internal/demo"
	"github.com/millrace-mq/millrace/queue"
)

type Movement struct {
	Amount int `json:"amount"`
}

type account struct {
	balance int
	version int64
}

func main() { demo.Run(run) }

func run(ctx context.Context, rdb *redis.Client) error {
	accounts := queue.NewEventStore[Movement](rdb, "accounts")

	fmt.Println("Ann pays in 70 and 30, in one atomic append. Bob pays in 5.")
	if _, err := accounts.Append(ctx, "ann", 0, Movement{70}, Movement{30}); err != nil {
		return err
	}
	if _, err := accounts.Append(ctx, "bob", 0, Movement{5}); err != nil {
		return err
	}

	ann, err := load(ctx, accounts, "ann")
	if err != nil {
		return err
	}
	fmt.Printf("Two tellers both see Ann's balance of %d at version %d, and each tries to pay out 80.\n", ann.balance, ann.version)
	for teller := 1; teller <= 2; teller++ {
		version, err := accounts.Append(ctx, "ann", ann.version, Movement{-80})
		if conflict, ok := errors.AsType[*queue.ConflictError](err); ok {
			fmt.Printf("  teller %d is refused: the account is at version %d, so it must be loaded again\n", teller, conflict.Actual)
		} else if err != nil {
			return err
		} else {
			fmt.Printf("  teller %d succeeds, making version %d\n", teller, version)
		}
	}
	ann, err = load(ctx, accounts, "ann")
	if err != nil {
		return err
	}

	fmt.Println("A projection follows all accounts. It stops after two events, and resumes from its checkpoint.")
	balances, checkpoint := map[string]int{}, ""
	for range 2 {
		checkpoint, err = project(ctx, accounts, checkpoint, 2, balances)
		if err != nil {
			return err
		}
	}
	return errors.Join(
		demo.Check("Ann was not overdrawn", ann, account{balance: 20, version: 3}),
		demo.Check("the projection saw each event once", balances, map[string]int{"ann": 20, "bob": 5}))
}

func load(ctx context.Context, accounts *queue.EventStore[Movement], name string) (a account, err error) {
	for event, err := range accounts.Load(ctx, name, 0) {
		if err != nil {
			return a, err
		}
		a = account{a.balance + event.Payload.Amount, event.Version}
	}
	return a, nil
}

// project applies n events. A real projection would never stop, and would save each position together with its state.
func project(ctx context.Context, accounts *queue.EventStore[Movement], checkpoint string, n int, balances map[string]int) (string, error) {
	for event, err := range accounts.Follow(ctx, checkpoint) {
		if err != nil {
			return checkpoint, err
		}
		fmt.Printf("  %s %+d\n", event.Aggregate, event.Payload.Amount)
		balances[event.Aggregate] += event.Payload.Amount
		checkpoint = event.Position
		n--
		if n == 0 {
			break
		}
	}
	return checkpoint, nil
}

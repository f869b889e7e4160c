package broker_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"os"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/broker"
)

func ExampleStart() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "millrace")
	if err != nil {
		log.Panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	b, err := broker.Start(ctx, broker.Options{
		Args:   []string{"--dir", dir, "--port", "auto", "--http-port", "auto"},
		Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Panic(err)
	}
	client := redis.NewClient(&redis.Options{Addr: b.Addr()})
	fmt.Println(client.LPush(ctx, "jobs", "resize").Result())

	health, err := http.Get("http://" + b.HTTPAddr() + "/readyz")
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(health.Status, health.Body.Close())
	fmt.Println(client.Close(), b.Close())
	// Output:
	// 1 <nil>
	// 200 OK <nil>
	// <nil> <nil>
}

// Natsbridge takes orders from JetStream, works on them in Millrace, and sends receipts back to JetStream.
// It starts both servers itself.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/broker"
)

const timeout = time.Minute

func main() {
	dir, err := os.MkdirTemp("", "natsbridge")
	if err == nil {
		err = errors.Join(run(dir), os.RemoveAll(dir))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(dir string) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()

	natsServer, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: filepath.Join(dir, "nats"),
	})
	if err != nil {
		return err
	}
	natsServer.Start()
	defer natsServer.Shutdown()
	conn, err := nats.Connect(natsServer.ClientURL(), nats.Timeout(timeout))
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	for name, subject := range map[string]string{"ORDERS": "orders.>", "RECEIPTS": "receipts"} {
		if _, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: name, Subjects: []string{subject}}); err != nil {
			return err
		}
	}

	fmt.Println("The bridge is three settings: the server, a route in and a route out.")
	millrace, err := broker.Start(ctx, broker.Options{Logger: slog.New(slog.DiscardHandler), Args: []string{
		"--dir", filepath.Join(dir, "millrace"), "--port", "auto", "--http-port", "0",
		"--nats-url", natsServer.ClientURL(),
		"--nats-in-jetstream", "ORDERS", "millrace", "orders", // stream, consumer, key
		"--nats-out-jetstream", "receipts", "nats", "receipts", // key, group, subject
	}})
	if err != nil {
		return err
	}
	client := redis.NewClient(&redis.Options{Addr: millrace.Addr()})
	return errors.Join(trade(ctx, js, client), client.Close(), millrace.Close())
}

func trade(ctx context.Context, js jetstream.JetStream, client *redis.Client) error {
	receipts, err := js.OrderedConsumer(ctx, "RECEIPTS", jetstream.OrderedConsumerConfig{})
	if err != nil {
		return err
	}
	last := "0"
	for _, item := range []string{"flour", "bran", "oats"} {
		if _, err := js.Publish(ctx, "orders.new", []byte(item)); err != nil {
			return err
		}
		read, err := client.XRead(ctx, &redis.XReadArgs{Streams: []string{"orders", last}, Count: 1, Block: timeout}).Result()
		if err != nil {
			return err
		}
		order := read[0].Messages[0]
		last = order.ID
		fmt.Printf("In from JetStream, as a stream entry: %v\n", order.Values)

		err = client.XAdd(ctx, &redis.XAddArgs{Stream: "receipts", Values: []string{"payload", fmt.Sprint("sold ", order.Values["payload"])}}).Err()
		if err != nil {
			return err
		}
		receipt, err := receipts.Next(jetstream.FetchMaxWait(timeout))
		if err != nil {
			return err
		}
		fmt.Printf("Out to JetStream: %q, with the Nats-Msg-Id %s\n", receipt.Data(), receipt.Headers().Get(nats.MsgIdHdr))
		if string(receipt.Data()) != "sold "+item {
			return fmt.Errorf("that is not the receipt for %s", item)
		}
	}
	fmt.Println("OK: every order came in, and its receipt went out.")
	return nil
}

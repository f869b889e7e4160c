package main

import (
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// A feed is a stream with one group, behind the lightest clients that its protocol has. Each client has its own connection.
type feed interface {
	// sender returns a function that publishes without waiting for acknowledgements.
	sender() func(bodies ...string) error
	// startWorkers returns once they are all waiting. They acknowledge what they have handled.
	startWorkers(n, batch int, handle func(body []byte) error)
	// drain waits until so many messages are stored and acknowledged, and stops the clients.
	drain(messages int)
}

type redisFeed struct {
	*crew
	server   *harness.Server
	observer *harness.Client
}

func newRedisFeed(t *trial, server *harness.Server) redisFeed {
	f := redisFeed{newCrew(t), server, server.Client()}
	f.observer.Must("XGROUP", "CREATE", "jobs", "workers", "$", "MKSTREAM")
	return f
}

func (f redisFeed) sender() func(...string) error {
	client := f.dial(f.server)
	f.launch(func() (err error) {
		for err == nil {
			_, err = receive(client)
		}
		return err
	})
	return func(bodies ...string) error {
		commands := make([][]string, len(bodies))
		for i, body := range bodies {
			commands[i] = []string{"XADD", "jobs", "*", "body", body}
		}
		return client.Send(commands...)
	}
}

func (f redisFeed) startWorkers(n, batch int, handle func([]byte) error) {
	for i := range n {
		client := f.dial(f.server)
		read := []string{"XREADGROUP", "GROUP", "workers", "worker" + strconv.Itoa(i), "COUNT", strconv.Itoa(batch), "BLOCK", "0", "STREAMS", "jobs", ">"}
		f.t.check(client.Send(read))
		f.launch(func() (err error) {
			for err == nil {
				err = serveBatch(client, read, handle)
			}
			return err
		})
	}
	f.await("the workers to block", func() bool { return f.observer.Info("blocked_clients") == strconv.Itoa(n) })
}

// serveBatch handles the reply to one read, and sends its XACK together with the next read.
func serveBatch(client *harness.Client, read []string, handle func([]byte) error) error {
	streams, err := receive(client)
	if err != nil {
		return err
	}
	ack := []string{"XACK", "jobs", "workers"}
	for _, entry := range streams.Items[0].Items[1].Items {
		if err := handle(entry.Items[1].Items[1].Text); err != nil {
			return err
		}
		ack = append(ack, string(entry.Items[0].Text))
	}
	if err := client.Send(ack, read); err != nil {
		return err
	}
	_, err = receive(client)
	return err
}

// receive takes an error reply for an error.
func receive(client *harness.Client) (resp.Reply, error) {
	reply, err := client.Receive()
	if reply.Kind == resp.KindError {
		err = fmt.Errorf("%s", reply.Text)
	}
	return reply, err
}

func (f redisFeed) drain(messages int) {
	f.await("every acknowledgement", func() bool { return f.observer.Must("XPENDING", "jobs", "workers").Items[0].Int == 0 })
	f.t.expectCount(f.observer.Must("XLEN", "jobs").Int, messages, "messages")
	f.disband()
}

type jetStreamFeed struct {
	*jetStream
	group jetstream.Consumer
}

func newJetStreamFeed(server *jetStream) jetStreamFeed {
	server.createStream(jetstream.LimitsPolicy)
	return jetStreamFeed{server, server.createGroup("workers")}
}

func (f jetStreamFeed) sender() func(...string) error {
	client := f.connect()
	return func(bodies ...string) error {
		for _, body := range bodies {
			if _, err := client.PublishAsync("jobs", []byte(body)); err != nil {
				return err
			}
		}
		return nil
	}
}

func (f jetStreamFeed) startWorkers(n, batch int, handle func([]byte) error) {
	// All look the group up first, since that takes longer with each worker that waits.
	views := make([]jetstream.Consumer, n)
	for i := range views {
		var err error
		views[i], err = f.connect().Consumer(f.ctx, "jobs", "workers")
		f.t.check(err)
	}
	for _, view := range views {
		f.work(view, batch, func(message jetstream.Msg) error {
			if err := handle(message.Data()); err != nil {
				return err
			}
			return message.Ack()
		})
	}
	f.await("the workers to pull", func() bool {
		info, err := f.group.Info(f.ctx)
		f.t.check(err)
		return info.NumWaiting >= n
	})
}

func (f jetStreamFeed) drain(messages int) {
	f.failOn(f.awaitAcknowledged([]jetstream.Consumer{f.group}))
	f.disband()
	f.t.expectCount(int64(f.state().Msgs), messages, "messages")
}

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// jetStreamBacklog lifts the limits at which JetStream refuses a burst, since the other servers queue one.
const jetStreamBacklog = 1_000_000

// A jetStream is a nats-server of the version in go.mod, with one stream in files, and the crew that uses it.
type jetStream struct {
	*harness.Process
	*crew
	url    string
	stream jetstream.Stream
}

func startJetStream(t *trial, settings string) *jetStream {
	program := buildProgram(t, "nats-server", "github.com/nats-io/nats-server/v2")
	dir := t.TempDir()
	file := filepath.Join(dir, "nats.conf")
	const format = "host: 127.0.0.1\nport: -1\njetstream {\nstore_dir: %q\nmax_buffered_msgs: %d\n%s\n}\n"
	t.check(os.WriteFile(file, fmt.Appendf(nil, format, dir, jetStreamBacklog, settings), 0o600))
	process := harness.Spawn(t, exec.Command(program, "-c", file))
	addr := process.Await(`(?s)client connections on (\S+).*Server is ready`)[1]
	return &jetStream{Process: process, crew: newCrew(t), url: "nats://" + addr}
}

// connect opens a connection, on which a refused publish fails the crew.
func (j *jetStream) connect() jetstream.JetStream {
	conn, err := nats.Connect(j.url, nats.NoReconnect(), nats.Timeout(harness.Patience))
	j.t.check(err)
	j.t.Cleanup(conn.Close)
	client, err := jetstream.New(conn, jetstream.WithDefaultTimeout(harness.Patience), jetstream.WithPublishAsyncMaxPending(jetStreamBacklog),
		jetstream.WithPublishAsyncErrHandler(func(_ jetstream.JetStream, _ *nats.Msg, err error) { j.finish(err) }))
	j.t.check(err)
	return client
}

func (j *jetStream) createStream(retention jetstream.RetentionPolicy) {
	var err error
	j.stream, err = j.connect().CreateStream(j.ctx, jetstream.StreamConfig{Name: "jobs", Storage: jetstream.FileStorage, Retention: retention})
	j.t.check(err)
}

func (j *jetStream) state() jetstream.StreamState {
	info, err := j.stream.Info(context.Background())
	j.t.check(err)
	return info.State
}

// createGroup makes a durable pull consumer, which like a Redis group has no limit on what is pending.
func (j *jetStream) createGroup(name string) jetstream.Consumer {
	group, err := j.stream.CreateConsumer(j.ctx, jetstream.ConsumerConfig{
		Durable: name, AckPolicy: jetstream.AckExplicitPolicy, AckWait: harness.Patience, MaxAckPending: -1, MaxWaiting: jetStreamBacklog,
	})
	j.t.check(err)
	return group
}

// work starts a worker that keeps pulling batches, which is quicker than a Fetch for each.
func (j *jetStream) work(group jetstream.Consumer, batch int, handle func(jetstream.Msg) error) {
	pulling, err := group.Consume(func(message jetstream.Msg) { j.failOn(handle(message)) }, jetstream.PullMaxMessages(batch))
	j.t.check(err)
	j.hangUps = append(j.hangUps, pulling.Stop)
}

// publish is a client's part of a load: each pipeline is a window of asynchronous publishes, all acknowledged before the next.
func (j *jetStream) publish(client jetstream.JetStream, l load, body []byte) (err error) {
	window := make([]jetstream.PubAckFuture, l.pipeline)
	for range l.rounds(j.t) {
		for i := range window {
			window[i], err = client.PublishAsync("jobs", body)
			if err != nil {
				return err
			}
		}
		for _, future := range window {
			select {
			case <-future.Ok():
			case <-j.ctx.Done():
				return nil
			}
		}
	}
	return nil
}

// cycle gives the producers one connection and the workers another, since nats.go merges the writes of those who share one.
func (j *jetStream) cycle(w cycle, l load, batch int, acknowledge func(jetstream.Msg) error) []float64 {
	producing, body := j.connect(), []byte(w.body)
	j.add(l.clients, func(int) error { return j.publish(producing, l, body) })

	var groups []jetstream.Consumer
	var handled atomic.Int64
	deliveries := w.groups * l.total(j.t)
	handle := func(message jetstream.Msg) error {
		if string(message.Data()) != w.body {
			return errChanged
		}
		err := acknowledge(message)
		if err == nil && handled.Add(1) == int64(deliveries) {
			j.finish(j.awaitAcknowledged(groups))
		}
		return err
	}
	for _, name := range w.groupNames() {
		groups = append(groups, j.createGroup(name))
	}
	for _, group := range groups {
		for range w.workersEach {
			j.work(group, batch, handle)
		}
	}
	values := metered(j.t, j.Process, deliveries, j.run)
	j.t.expectCount(int64(j.state().LastSeq), l.total(j.t), "messages")
	return values
}

func (j *jetStream) awaitAcknowledged(groups []jetstream.Consumer) error {
	for len(groups) > 0 {
		info, err := groups[0].Info(j.ctx)
		if err != nil {
			return err
		}
		if info.NumPending == 0 && info.NumAckPending == 0 {
			groups = groups[1:]
		}
	}
	return nil
}

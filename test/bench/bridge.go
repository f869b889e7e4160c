package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// These peers are nats.go doing the bridge's work on NATS's side.
const (
	natsClient = "nats-client" // streams messages with Consume, and stores nothing
	natsNext   = "nats-next"   // asks for each message and awaits its ack, and stores nothing
	natsSynced = "nats-synced" // streams messages, and like the bridge syncs each to disk before its ack
)

// bridgeBatch is how many messages the bridge moves at a time, and so the client too.
const bridgeBatch = 128

func init() {
	large := strings.Repeat("x", 500_000)
	register("bridge/in", bridged{count: 200_000, body: payload}.inward(nil))
	register("bridge/in-500-kb", bridged{count: 1000, body: large}.inward(nil))
	register("bridge/in-max-ack-pending-1", bridged{count: 10_000, body: payload, maxAckPending: 1}.oneAtATime())
	register("bridge/out", bridged{count: 200_000, body: payload}.outward())
	register("bridge/out-500-kb", bridged{count: 1000, body: large}.outward())
}

// bridged is a backlog that crosses between a stream and a JetStream at its defaults, over loopback.
type bridged struct {
	count         int // before scaling
	body          string
	maxAckPending int // 0 for JetStream's default
}

func (w bridged) inward(rate targets) scenario {
	return besideNATSClient(w.bridgeIn, w.clientIn, rate)
}

// oneAtATime leaves out the released bridge, which would take hours.
func (w bridged) oneAtATime() scenario {
	s := w.inward(targets{natsClient: atLeast(0.5), natsNext: atLeast(0.5), natsSynced: atLeast(0.5)}).beside(natsClient)
	s.peers = append(s.peers, peer{natsNext, w.nextIn}, peer{natsSynced, w.syncedIn})
	return s
}

func (w bridged) outward() scenario { return besideNATSClient(w.bridgeOut, w.clientOut, nil) }

func besideNATSClient(bridge func(t *trial, program string) []float64, client measurement, rate targets) scenario {
	return scenario{
		figures: []figure{{"messages/s", rate}},
		subject: func(t *trial) []float64 { return bridge(t, harness.Binary(t)) },
		peers: []peer{
			{natsClient, client},
			{releasedMillrace, func(t *trial) []float64 { return bridge(t, harness.ReleasedBinary(t)) }},
		},
	}
}

// startBridge returns once the route is up.
func startBridge(j *jetStream, program string, route ...string) *harness.Client {
	s := harness.NewMillrace(j.t, append(route, "--nats-url", j.url)...)
	s.Program = program
	s.Start()
	client := s.Client()
	j.await("the route to be up", func() bool { return strings.HasPrefix(client.Info("nats_route0"), "up=1") })
	return client
}

// load sends the backlog a batch at a time.
func (w bridged) load() load { return load{clients: 1, pipeline: bridgeBatch, requests: w.count} }

// rate times work, which carries the whole backlog.
func (w bridged) rate(t *trial, work func()) []float64 {
	start := time.Now()
	work()
	return []float64{float64(w.load().total(t)) / time.Since(start).Seconds()}
}

// drain has start attach to a paused consumer of the backlog, and times it from when the consumer is resumed.
func (w bridged) drain(t *trial, start func(*jetStream, jetstream.Consumer)) []float64 {
	j := startJetStream(t, "")
	j.createStream(jetstream.LimitsPolicy)
	consumer, err := j.stream.CreateConsumer(j.ctx, jetstream.ConsumerConfig{
		Durable: "bridge", MaxAckPending: w.maxAckPending, PauseUntil: new(time.Now().Add(time.Hour)),
	})
	t.check(err)
	t.check(j.publish(j.connect(), w.load(), []byte(w.body)))
	start(j, consumer)
	defer j.disband()
	return w.rate(t, func() {
		_, err := j.stream.ResumeConsumer(j.ctx, "bridge")
		t.check(err)
		j.await("every ack", func() bool {
			state, err := j.stream.Consumer(j.ctx, "bridge")
			t.check(err)
			return state.CachedInfo().AckFloor.Stream == uint64(w.load().total(t))
		})
	})
}

func (w bridged) bridgeIn(t *trial, program string) []float64 {
	var client *harness.Client
	values := w.drain(t, func(j *jetStream, _ jetstream.Consumer) {
		client = startBridge(j, program, "--nats-in-jetstream", "jobs", "bridge", "in")
	})
	t.expectCount(client.Must("XLEN", "in").Int, w.load().total(t), "entries")
	return values
}

func (w bridged) clientIn(t *trial) []float64 {
	return w.drain(t, func(j *jetStream, consumer jetstream.Consumer) {
		// A whole batch of large messages would be more than NATS queues for a client.
		j.work(consumer, min(bridgeBatch, 16<<20/len(w.body)), jetstream.Msg.Ack)
	})
}

func (w bridged) nextIn(t *trial) []float64 {
	return w.drain(t, func(j *jetStream, consumer jetstream.Consumer) {
		j.launch(func() error {
			for range w.load().total(t) {
				message, err := consumer.Next()
				if err != nil {
					return err
				}
				if err := message.DoubleAck(j.ctx); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func (w bridged) syncedIn(t *trial) []float64 {
	file, err := os.Create(filepath.Join(t.TempDir(), "messages"))
	t.check(err)
	defer func() { t.check(file.Close()) }()
	return w.drain(t, func(j *jetStream, consumer jetstream.Consumer) {
		j.work(consumer, bridgeBatch, func(message jetstream.Msg) error {
			_, err := file.Write(message.Data())
			if err := errors.Join(err, file.Sync()); err != nil {
				return err
			}
			return message.Ack()
		})
	})
}

func (w bridged) bridgeOut(t *trial, program string) []float64 {
	j, total := startJetStream(t, ""), w.load().total(t)
	j.createStream(jetstream.LimitsPolicy)
	client := startBridge(j, program, "--nats-out-jetstream", "out", "bridge", "jobs")
	client.Must("XGROUP", "POLICY", "out", "bridge", "PAUSED", "1")
	for range w.load().rounds(t) {
		t.check(client.Send(slices.Repeat([][]string{{"XADD", "out", "*", "payload", w.body}}, bridgeBatch)...))
		for range bridgeBatch {
			_, err := client.Receive()
			t.check(err)
		}
	}
	return w.rate(t, func() {
		client.Must("XGROUP", "POLICY", "out", "bridge", "PAUSED", "0")
		j.await("every message", func() bool { return j.state().Msgs == uint64(total) })
	})
}

func (w bridged) clientOut(t *trial) []float64 {
	j := startJetStream(t, "")
	j.createStream(jetstream.LimitsPolicy)
	client := j.connect()
	values := w.rate(t, func() { t.check(j.publish(client, w.load(), []byte(w.body))) })
	t.expectCount(int64(j.state().Msgs), w.load().total(t), "messages")
	return values
}

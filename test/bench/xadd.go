package main

import (
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func init() {
	unbatched, batched := publishing{clients: 50, pipeline: 1}, publishing{clients: 50, pipeline: 16}
	register("xadd/1-client", oneClient(everywhere(12_000), ahead(0.95)))
	register("xadd/50-clients", unbatched.headline(amounts{120_000, 80_000, 10_000}, ahead(1.1)))
	register("xadd/50-clients-pipeline-16",
		batched.headline(amounts{1_000_000, 300_000, 10_000}, targets{redisAlways: atLeast(1.8), redisEverysec: atLeast(1)}))
	register("xadd/500-clients", publishing{clients: 500, pipeline: 1}.scenario(amounts{redis: 120_000}, nil).beside(redisAlways))
	register("xadd/400-thousand", batched.scenario(amounts{redis: 400_000}, nil).beside(redisAlways))
	register("xadd/4-million", batched.scenario(amounts{redis: 4_000_000}, nil).beside(redisAlways))
}

var xadd = []string{"XADD", "key", "*", "body", payload}

// publishing adds n messages to one stream, each client on a connection of its own.
type publishing struct{ clients, pipeline int }

func (w publishing) scenario(n amounts, rate targets) scenario {
	return besideAll(w, n, rateAndCPU("messages", rate)...)
}

// headline adds the bare server, to show how much of the rate is the machine's to give.
func (w publishing) headline(n amounts, rate targets) scenario {
	s := w.scenario(n, rate)
	s.peers = append(s.peers, peer{bareServer, func(t *trial) []float64 { return w.onRedis(t, startBare(t), n.redis) }})
	return s
}

func (w publishing) onRedis(t *trial, server *harness.Server, n int) []float64 {
	l := load{w.clients, w.pipeline, n}
	return metered(t, server.Process, l.total(t), func() float64 { return float64(l.total(t)) / l.appendRate(t, server, "XLEN", xadd...) })
}

func (w publishing) onJetStream(t *trial, server *jetStream, n int) []float64 {
	l, body := load{w.clients, w.pipeline, n}, []byte(payload)
	server.createStream(jetstream.LimitsPolicy)
	var finished atomic.Int64
	for range l.clients {
		client := server.connect()
		server.add(1, func(int) error {
			server.failOn(server.publish(client, l, body))
			if finished.Add(1) == int64(l.clients) {
				server.finish(nil)
			}
			return nil
		})
	}
	values := metered(t, server.Process, l.total(t), server.run)
	t.expectCount(int64(server.state().Msgs), l.total(t), "messages")
	return values
}

// oneClient also compares each run with what the disk did just before it, since a lone client waits for a sync each time.
func oneClient(n amounts, rate targets) scenario {
	s := publishing{clients: 1, pipeline: 1}.scenario(n, rate).wrapped(func(t *trial, measure measurement) []float64 {
		raw := rawSyncRate(t)
		values := measure(t)
		return append(values, raw, 100*values[0]/raw)
	})
	s.figures = append(s.figures, figure{unit: "raw syncs/s"}, figure{unit: "% of raw syncs"})
	return s
}

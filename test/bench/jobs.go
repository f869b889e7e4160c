package main

import (
	"context"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func init() {
	register("jobs/reliable-list", besideAll(reliableList{}, amounts{50_000, 30_000, 4000}, rateAndCPU("jobs", ahead(1.1))...))
	register("jobs/bullmq", besideRedis(bullMQ, figure{"jobs/s", ahead(0.8)}))
}

// reliableList takes n jobs from LPUSH through BRPOPLPUSH to LREM, one at a time for each worker.
type reliableList struct{}

const listWorkers = 50

func (reliableList) onRedis(t *trial, server *harness.Server, n int) []float64 {
	c := newRedisCrew(t, server)
	jobs := produce(c, n, func(pipe redis.Pipeliner) { pipe.LPush(c.ctx, "jobs", payload) })
	consume(c, listWorkers, jobs, func(_ int, backup string) (int64, error) {
		job, err := c.BRPopLPush(c.ctx, "jobs", backup, 0).Result()
		if err != nil {
			return 0, err
		}
		return c.LRem(c.ctx, backup, 1, job).Result()
	})
	values := metered(t, server.Process, jobs, c.run)
	t.expectCount(server.Client().Must("DBSIZE").Int, 0, "lists left")
	return values
}

// onJetStream uses a work queue, which like the list drops a finished job. A worker waits for that, as for LREM.
func (reliableList) onJetStream(t *trial, server *jetStream, n int) []float64 {
	server.createStream(jetstream.WorkQueuePolicy)
	confirmed := func(message jetstream.Msg) error { return message.DoubleAck(context.Background()) }
	values := server.cycle(cycle{groups: 1, workersEach: listWorkers, body: payload}, jobLoad(n), 1, confirmed)
	harness.Eventually(t, "the work queue to be empty", func() bool { return server.state().Msgs == 0 })
	return values
}

var bullMQRate = regexp.MustCompile(`([\d.]+) jobs/s`)

func bullMQ(t *trial, server *harness.Server) []float64 {
	script := filepath.Join(harness.Root(t), "test", "bench", "testdata", "bullmq.js")
	node := exec.Command("node", script, strconv.Itoa(server.Port), strconv.Itoa(t.scaled(10_000)), payload)
	return []float64{parseFigure(t, bullMQRate, harness.Run(t, node))}
}

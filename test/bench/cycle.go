package main

import (
	"strconv"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func init() {
	large := cycle{groups: 1, workersEach: workers, body: strings.Repeat("0123456789abcdef", 4096)}
	register("jobs/stream-cycle", besideAll(jobCycle, amounts{cycleJobs, 120_000, 10_000}, rateAndCPU("jobs", ahead(1.4))...))
	register("jobs/64-kib", besideAll(large, amounts{5120, 5120, 2560}, rateAndCPU("jobs", nil)...))
	register("fan-out/100-groups", besideAll(fanOut(100), amounts{7680, 2560, 1024}, rateAndCPU("deliveries", ahead(1.4))...))
	register("fan-out/10-groups", besideAll(fanOut(10), amounts{redis: 76_800}, rateAndCPU("deliveries", nil)...).beside(redisAlways))
}

const cycleJobs = 300_000

// A cycle takes n messages from the producers to every group, whose workers read and acknowledge them in batches.
type cycle struct {
	groups, workersEach int
	body                string
}

var jobCycle = cycle{groups: 1, workersEach: workers, body: payload}

func fanOut(groups int) cycle { return cycle{groups: groups, workersEach: 1, body: payload} }

func (w cycle) groupNames() []string {
	names := make([]string, w.groups)
	for i := range names {
		names[i] = "group" + strconv.Itoa(i)
	}
	return names
}

func (w cycle) onRedis(t *trial, server *harness.Server, n int) []float64 {
	observer, c, groups := server.Client(), newRedisCrew(t, server), w.groupNames()
	for _, group := range groups {
		observer.Must("XGROUP", "CREATE", "jobs", group, "$", "MKSTREAM")
	}
	add, handle := &redis.XAddArgs{Stream: "jobs", Values: []string{"body", w.body}}, expectBody(w.body)
	deliveries := w.groups * produce(c, n, func(pipe redis.Pipeliner) { pipe.XAdd(c.ctx, add) })
	consume(c, w.groups*w.workersEach, deliveries, func(member int, name string) (int64, error) {
		return takeBatch(c, groups[member%w.groups], name, handle)
	})
	values := metered(t, server.Process, deliveries, c.run)
	for _, group := range groups {
		t.expectCount(observer.Must("XPENDING", "jobs", group).Items[0].Int, 0, "jobs pending")
	}
	return values
}

// onJetStream keeps acknowledged messages, as XACK does, which costs JetStream less than a work queue.
// Its workers never wait for an acknowledgement to be confirmed; the clock stops when the server has them all.
func (w cycle) onJetStream(t *trial, server *jetStream, n int) []float64 {
	server.createStream(jetstream.LimitsPolicy)
	return server.cycle(w, jobLoad(n), jobBatch, jetstream.Msg.Ack)
}

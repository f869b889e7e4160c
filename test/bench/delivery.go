package main

import (
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	manyMessages = 1_000_000
	dayMillis    = 86_400_000
)

func init() {
	for name, prepare := range map[string]func(*trial, int) *harness.Server{"pending": withPending, "behind-one-key": withStuckKey} {
		register("delivery/"+name+"/million-to-thousand", millionToThousand(func(waiting int) measurement {
			return func(t *trial) []float64 { return []float64{1e6 / jobRate(t, prepare(t, waiting))} }
		}))
		register("delivery/"+name+"/million-waiting", scenario{
			figures: waitingFigures,
			subject: func(t *trial) []float64 {
				server := prepare(t, manyMessages)
				return []float64{idleCPU(t, server), redeliveryLateness(t, server)}
			},
		})
	}
	rateOn := func(start func(*trial) *harness.Server) measurement {
		return func(t *trial) []float64 { return []float64{jobRate(t, start(t))} }
	}
	register("delivery/ackwait-to-plain", against(peer{"no-policy", rateOn(withGroup)}, rateOn(withRetries), "jobs/s", atLeast(0.9)))
}

var waitingFigures = []figure{ceiling("idle % of a core", 1), ceiling("p99 ms late", 10)}

// millionToThousand compares the cost of a delivery with many messages waiting, and with few.
func millionToThousand(cost func(waiting int) measurement) scenario {
	return against(peer{"a-thousand", cost(1000)}, cost(manyMessages), "µs a delivery", atMost(2))
}

func withGroup(t *trial) *harness.Server {
	server := harness.StartMillrace(t)
	server.Client().Must("XGROUP", "CREATE", "jobs", "workers", "$", "MKSTREAM")
	return server
}

func withRetries(t *trial) *harness.Server {
	server := withGroup(t)
	server.Client().Must("XGROUP", "POLICY", "jobs", "workers", "ACKWAIT", strconv.Itoa(dayMillis), "MAXDELIVER", "5", "DEADLETTER", "dead")
	return server
}

func withPending(t *trial, n int) *harness.Server {
	server := withRetries(t)
	stall(t, server, t.scaled(n), "in-flight")
	return server
}

// withStuckKey has one message in flight and n held behind it. Passing over those, which happens once, is not timed.
func withStuckKey(t *trial, n int) *harness.Server {
	server := withRetries(t)
	server.Client().Must("XGROUP", "POLICY", "jobs", "workers", "ORDERBY", "key")
	server.Client().Must("XADD", "jobs", "*", "key", "stuck")
	stall(t, server, t.scaled(n), "held")
	return server
}

// stall adds n messages for a consumer that acknowledges none, and checks the state that they end in.
func stall(t *trial, server *harness.Server, n int, state string) {
	fill(t, server, n, func(int) []string { return []string{"XADD", "jobs", "*", "key", "stuck", "body", payload} })
	client := server.Client()
	for len(client.Must("XREADGROUP", "GROUP", "workers", "stalled", "COUNT", "1000", "STREAMS", "jobs", ">").Items) > 0 {
	}
	var count int64
	for pair := range slices.Chunk(client.Must("XINFO", "POLICY", "jobs", "workers").Items, 2) {
		if string(pair[0].Text) == state {
			count = pair[1].Int
		}
	}
	t.expectCount(count, n, "messages "+state)
}

// jobRate returns how many jobs a second go from XADD to XACK, each with an ordering key of its own.
func jobRate(t *trial, server *harness.Server) float64 {
	settle(t, server)
	c := newRedisCrew(t, server)
	var keys atomic.Int64
	jobs := produce(c, 200_000, func(pipe redis.Pipeliner) { pipe.Do(c.ctx, "XADD", "jobs", "*", "key", keys.Add(1), "body", payload) })
	consumeGroup(c, jobs, expectBody(payload))
	return float64(jobs) / c.run()
}

// redeliveryLateness returns the 99th percentile, in milliseconds, from a deadline until a blocked reader has the message, synced.
func redeliveryLateness(t *trial, server *harness.Server) float64 {
	const gapMillis = 3
	timers, reader := t.scaled(2000), server.Client()
	fill(t, server, timers, func(int) []string { return []string{"XADD", "jobs", "*", "body", payload} })
	taken := reader.Must("XREADGROUP", "GROUP", "workers", "w", "STREAMS", "jobs", ">").Items[0].Items[1].Items
	first, deadlines := time.Now().Add(time.Second).UnixMilli(), map[string]int64{}
	fill(t, server, timers, func(i int) []string {
		id := string(taken[i].Items[0].Text)
		deadlines[id] = first + int64(i)*gapMillis
		return []string{"XCLAIM", "jobs", "workers", "w", "0", id, "JUSTID", "TIME", strconv.FormatInt(deadlines[id]-dayMillis, 10)}
	})
	var late []time.Duration
	for len(late) < timers {
		streams := reader.Must("XREADGROUP", "GROUP", "workers", "w", "BLOCK", "0", "STREAMS", "jobs", ">")
		for _, entry := range streams.Items[0].Items[1].Items {
			late = append(late, time.Since(time.UnixMilli(deadlines[string(entry.Items[0].Text)])))
		}
	}
	return lateness(t, late)
}

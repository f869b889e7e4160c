package main

import (
	"fmt"
	"runtime/debug"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func init() {
	figures := func(p99 targets) []figure {
		return []figure{{"p99 ms", p99}, {unit: "p50 ms"}, {unit: "p99 ms sent late"}, {unit: "offered/s"}}
	}
	// That rate is many times the most that JetStream can take at always.
	register("latency/half-of-redis", besideAll(openLoop{halfOfRedis}, amounts{redis: 3000, jetStreamDefault: 2000}, figures(targets{redisAlways: atMost(1)})...))
	register("latency/1000-a-second", besideAll(openLoop{func(*trial) float64 { return 1000 }}, everywhere(2000), figures(nil)...))
}

var redisTopRate float64

// halfOfRedis goes by the best of three job cycles on Redis at always. They run once, so that every side is offered the same.
func halfOfRedis(t *trial) float64 {
	if redisTopRate == 0 {
		for range 3 {
			server := startDurableRedis(t)
			redisTopRate = max(redisTopRate, jobCycle.onRedis(t, server, cycleJobs)[0])
			server.Kill()
		}
	}
	return redisTopRate / 2
}

// An openLoop publishes on a timetable for n milliseconds, whether or not the server keeps up.
// A message's delay runs from when it was due to be sent until a worker has it, so a stall counts for all whom it holds up.
type openLoop struct {
	rate func(*trial) float64
}

const (
	// Messages fall due together at each tick: a write for every one would take a core.
	tick         = 250 * time.Microsecond
	serialDigits = 10
)

func (w openLoop) onRedis(t *trial, server *harness.Server, n int) []float64 {
	rate, f := w.rate(t), newRedisFeed(t, server)
	return deliveryDelays(f.crew, f, rate, n)
}

func (w openLoop) onJetStream(t *trial, server *jetStream, n int) []float64 {
	return deliveryDelays(server.crew, newJetStreamFeed(server), w.rate(t), n)
}

func deliveryDelays(c *crew, f feed, rate float64, milliseconds int) []float64 {
	messages := c.t.scaled(int(rate) * milliseconds / 1000)
	due := func(serial int) time.Duration {
		return time.Duration(float64(serial) / rate * float64(time.Second)).Truncate(tick)
	}
	origin, arrivals := time.Now(), make([]atomic.Int64, messages)
	var delivered atomic.Int64
	f.startWorkers(workers, jobBatch, func(body []byte) error {
		serial, err := strconv.Atoi(string(body[:serialDigits]))
		if err != nil || string(body[serialDigits:]) != payload[serialDigits:] {
			return errChanged
		}
		if arrivals[serial].Swap(int64(time.Since(origin))) != 0 {
			return fmt.Errorf("message %d came twice", serial)
		}
		delivered.Add(1)
		return nil
	})
	senders, bodies := make([]func(...string) error, producers), make([]string, messages)
	for i := range senders {
		senders[i] = f.sender()
	}
	for serial := range bodies {
		bodies[serial] = fmt.Sprintf("%0*d%s", serialDigits, serial, payload[serialDigits:])
	}

	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a collection here would be charged to the server
	start, late := time.Since(origin), make([]time.Duration, 0, messages)
	for turn := 0; len(late) < messages; turn++ {
		first := len(late)
		c.t.check(sleepPrecisely(start + due(first) - time.Since(origin)))
		for now := time.Since(origin) - start; len(late) < messages && due(len(late)) <= now; {
			late = append(late, now-due(len(late)))
		}
		c.t.check(senders[turn%producers](bodies[first:len(late)]...))
	}
	c.await("every message", func() bool { return delivered.Load() == int64(messages) })
	f.drain(messages)

	delays := make([]time.Duration, messages)
	for serial := range delays {
		delays[serial] = time.Duration(arrivals[serial].Load()) - start - due(serial)
	}
	return []float64{percentileMillis(delays, 99), percentileMillis(delays, 50), percentileMillis(late, 99), rate}
}

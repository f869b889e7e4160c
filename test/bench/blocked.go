package main

import (
	"strconv"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func init() {
	figures := append(rateAndCPU("jobs", nil), figure{unit: "KiB a consumer"})
	register("blocked/10000", besideAll(blocked{}, everywhere(10_000), figures...))
	register("blocked/1000", besideAll(blocked{}, amounts{redis: 1000}, figures...).beside(redisAlways))
}

// blocked has n consumers wait in one group, and publishes each job once the last has reached one of them.
type blocked struct{}

func (blocked) onRedis(t *trial, server *harness.Server, n int) []float64 {
	f := newRedisFeed(t, server)
	f.observer.Must("CONFIG", "SET", "maxclients", strconv.Itoa(n+100)) // the default leaves no room for a producer
	return wakeOneByOne(f.crew, f, server.Process, t.scaled(n))
}

func (blocked) onJetStream(t *trial, server *jetStream, n int) []float64 {
	return wakeOneByOne(server.crew, newJetStreamFeed(server), server.Process, t.scaled(n))
}

func wakeOneByOne(c *crew, f feed, server *harness.Process, consumers int) []float64 {
	t, send, arrived := c.t, f.sender(), make(chan struct{}, 1)
	alone := residentBytes(t, server, "VmRSS")
	f.startWorkers(consumers, 1, func(body []byte) error {
		if string(body) != payload {
			return errChanged
		}
		arrived <- struct{}{}
		return nil
	})
	kibEach := (residentBytes(t, server, "VmRSS") - alone) / 1024 / float64(consumers)

	jobs, cpuBefore, start := 0, cpuSeconds(t, server), time.Now()
	for ; jobs == 0 || time.Since(start) < t.scaledTime(2*time.Second); jobs++ {
		t.check(send(payload))
		select {
		case <-arrived:
		case <-c.ctx.Done():
			t.check(c.fault())
		}
	}
	values := costs(jobs, time.Since(start).Seconds(), cpuSeconds(t, server)-cpuBefore)
	f.drain(jobs)
	return append(values, kibEach)
}

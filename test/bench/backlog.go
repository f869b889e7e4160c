package main

import (
	"strconv"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	largeBacklog = 5_000_000
	hugeBacklog  = 50_000_000
)

func init() {
	restart := func(start func(*trial) *harness.Server, entries int) measurement {
		return func(t *trial) []float64 { return []float64{restartSeconds(t, start(t), entries)} }
	}
	for name, entries := range map[string]int{"5-million": largeBacklog, "50-million": hugeBacklog} {
		register("backlog/"+name+"/memory", scenario{
			figures: []figure{ceiling("peak MiB", 256)},
			subject: func(t *trial) []float64 { return []float64{peakMiB(t, entries)} },
		})
	}
	redis := peer{redisAlways, restart(startDurableRedis, largeBacklog)}
	register("backlog/5-million/restart", against(redis, restart(withLittleMemory, largeBacklog), "seconds", atMost(0.5)))
	register("backlog/50-million/restart-to-5", against(redis, restart(withLittleMemory, hugeBacklog), "seconds", atMost(1)))
	register("backlog/drain-cold-to-hot", coldBesideHot("jobs/s", 0.7, drainRate))
	register("backlog/xadd-cold-to-hot", coldBesideHot("XADD/s", 0.85, func(t *trial, server *harness.Server) float64 {
		_, rate := addBacklog(t, server, largeBacklog)
		return rate
	}))
	register("backlog/small-streams/memory", scenario{figures: []figure{ceiling("peak MiB", 256)}, subject: smallStreams})
}

// withLittleMemory scales the bound too, so that a small run also goes to disk.
func withLittleMemory(t *trial) *harness.Server {
	return harness.StartMillrace(t, "--stream-memory", strconv.Itoa(t.scaled(64*mebibyte)))
}

func coldBesideHot(unit string, floor float64, work func(*trial, *harness.Server) float64) scenario {
	cold := func(t *trial) []float64 { return []float64{work(t, withLittleMemory(t))} }
	hot := func(t *trial) []float64 { return []float64{work(t, harness.StartMillrace(t, "--stream-memory", "0"))} }
	return against(peer{"all-in-memory", hot}, cold, unit, atLeast(floor))
}

// addBacklog fills the stream "jobs", in runs that are each short enough for the harness to wait for.
func addBacklog(t *trial, server *harness.Server, entries int) (added int, rate float64) {
	run, seconds := load{clients: 50, pipeline: 16, requests: min(entries, largeBacklog/2)}, 0.0
	for range entries / run.requests {
		seconds += float64(run.total(t)) / run.rate(t, server, "XADD", "jobs", "*", "body", payload)
		added += run.total(t)
	}
	t.expectCount(server.Client().Must("XLEN", "jobs").Int, added, "entries")
	return added, float64(added) / seconds
}

// peakMiB covers writing a backlog, reading some of it, and starting again.
func peakMiB(t *trial, entries int) float64 {
	server := withLittleMemory(t)
	addBacklog(t, server, entries)
	client, from := server.Client(), "-"
	for range t.scaled(1000) {
		page := client.Must("XRANGE", "jobs", from, "+", "COUNT", "500").Items
		from = "(" + string(page[len(page)-1].Items[0].Text)
	}
	peak := residentBytes(t, server.Process, "VmHWM")
	server.Crash()
	return max(peak, residentBytes(t, server.Process, "VmHWM")) / mebibyte
}

func restartSeconds(t *trial, server *harness.Server, entries int) float64 {
	added, _ := addBacklog(t, server, entries)
	awaitCompaction(t, server.Client())
	server.Kill()
	start := time.Now()
	server.Start()
	length := server.Client().Must("XLEN", "jobs").Int
	seconds := time.Since(start).Seconds()
	t.expectCount(length, added, "entries after the restart")
	return seconds
}

func drainRate(t *trial, server *harness.Server) float64 {
	jobs, _ := addBacklog(t, server, largeBacklog/2)
	client, c := server.Client(), newRedisCrew(t, server)
	client.Must("XGROUP", "CREATE", "jobs", "workers", "0")
	awaitCompaction(t, client)
	consumeGroup(c, jobs, expectBody(payload))
	return float64(jobs) / c.run()
}

func smallStreams(t *trial) []float64 {
	server := withLittleMemory(t)
	load{clients: 50, pipeline: 16, requests: largeBacklog}.rate(t, server, "XADD", "stream:__rand_int__", "*", "body", payload)
	return []float64{residentBytes(t, server.Process, "VmHWM") / mebibyte}
}

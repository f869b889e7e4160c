package main

import (
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func init() {
	register("schedules/million-to-thousand", millionToThousand(scheduledDeliveries))
	register("schedules/million-waiting", scenario{
		figures: waitingFigures,
		subject: func(t *trial) []float64 {
			server := withSchedules(t, manyMessages)
			return []float64{idleCPU(t, server), timerLateness(t, server)}
		},
	})
}

// scatteredName puts successive schedules far apart in the index by name, which is its worst case.
func scatteredName(i int) string { return fmt.Sprintf("job:%08x", uint32(i)*2654435761) }

// withSchedules starts a broker whose stream has schedules that are due tomorrow.
func withSchedules(t *trial, waiting int) *harness.Server {
	server := withGroup(t)
	fill(t, server, t.scaled(waiting), func(i int) []string {
		delay := strconv.Itoa(86_400_000 + i*7919%3_600_000)
		return []string{"XSCHEDULE", "ADD", "jobs", scatteredName(-1 - i), "IN", delay, "FIELDS", "body", payload}
	})
	return server
}

// scheduledDeliveries takes jobs from XSCHEDULE ADD through the timer and XREADGROUP to XACK.
func scheduledDeliveries(waiting int) measurement {
	return func(t *trial) []float64 {
		server := withSchedules(t, waiting)
		settle(t, server)
		c := newRedisCrew(t, server)
		var named atomic.Int64
		jobs := produce(c, 200_000, func(pipe redis.Pipeliner) {
			pipe.Do(c.ctx, "XSCHEDULE", "ADD", "jobs", scatteredName(int(named.Add(1))), "IN", 1, "FIELDS", "body", payload)
		})
		consumeGroup(c, jobs, expectBody(payload))
		return []float64{1e6 * c.run() / float64(jobs)}
	}
}

// timerLateness returns the 99th percentile, in milliseconds, from a due time until a blocked reader has the entry, synced.
func timerLateness(t *trial, server *harness.Server) float64 {
	const gapMillis = 3
	timers, first := t.scaled(2000), time.Now().Add(time.Second).UnixMilli()
	fill(t, server, timers, func(i int) []string {
		due := strconv.FormatInt(first+int64(i)*gapMillis, 10)
		return []string{"XSCHEDULE", "ADD", "jobs", "*", "AT", due, "FIELDS", "due", due}
	})
	var late []time.Duration
	for reader := server.Client(); len(late) < timers; {
		streams := reader.Must("XREADGROUP", "GROUP", "workers", "w", "BLOCK", "0", "NOACK", "STREAMS", "jobs", ">")
		for _, entry := range streams.Items[0].Items[1].Items {
			due, err := strconv.ParseInt(string(entry.Items[1].Items[1].Text), 10, 64)
			t.check(err)
			late = append(late, time.Since(time.UnixMilli(due)))
		}
	}
	return lateness(t, late)
}

// lateness returns the 99th percentile in milliseconds.
func lateness(t *trial, late []time.Duration) float64 {
	if earliest := slices.Min(late); earliest < 0 {
		t.Fatalf("a timer fired %v early", -earliest)
	}
	return percentileMillis(late, 99)
}

package main

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/google/uuid"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	libraryJobs = 200_000
	// Both sides have this many jobs with workers at most, and this many being published.
	jobsInFlight = producers * jobBatch
)

func init() {
	for name, batch := range map[string]int{"batches": jobBatch, "single-publishes": 1} {
		register("library/"+name, against(peer{"by-hand", byHand}, withLibrary(batch), "jobs/s", atLeast(0.8)))
	}
}

type libraryJob struct {
	Text string `json:"text"`
}

// withLibrary takes jobs from PublishBatch through Work.
func withLibrary(batch int) measurement {
	return func(t *trial) []float64 {
		server := harness.StartMillrace(t)
		c := newRedisCrew(t, server)
		// The crew closes its own client when the time is taken, and the worker has yet to stop.
		rdb := redis.NewClient(&redis.Options{Addr: server.Addr()})
		t.Cleanup(func() { _ = rdb.Close() })
		q, payloads := queue.New[libraryJob](rdb, "jobs"), slices.Repeat([]libraryJob{{payload}}, batch)

		rounds := max(1, t.scaled(libraryJobs)/jobsInFlight)
		c.add(jobsInFlight/batch, func(int) (err error) {
			for i := 0; i < rounds && err == nil; i++ {
				_, err = q.PublishBatch(c.ctx, payloads)
			}
			return err
		})
		jobs := rounds * jobsInFlight
		working, stop := context.WithCancel(c.ctx)
		defer stop()
		var handled atomic.Int64
		c.add(1, func(int) error {
			err := q.Work(working, func(_ context.Context, job *queue.Job[libraryJob]) error {
				if handled.Add(1) == int64(jobs) {
					stop()
				}
				return job.Payload.check()
			}, queue.Concurrency(jobsInFlight))
			c.finish(err) // once all are acknowledged
			return nil
		})
		return drainedRate(t, server, jobs, c.run())
	}
}

// byHand does the same in pipelines, with the same policy and retention.
// It does not guard against duplicates or record types, extend deadlines or have priorities.
func byHand(t *trial) []float64 {
	server := harness.StartMillrace(t)
	setup, c := server.Client(), newRedisCrew(t, server)
	setup.Must("XGROUP", "CREATE", "jobs", "workers", "0", "MKSTREAM")
	setup.Must("XGROUP", "POLICY", "jobs", "workers", "ACKWAIT", "30000", "MAXDELIVER", "20", "DEADLETTER", "jobs:dead")
	setup.Must("XCFGSET", "jobs", "RETAIN", "UNACKED")

	jobs := produce(c, libraryJobs, func(pipe redis.Pipeliner) {
		body, err := json.Marshal(libraryJob{payload})
		t.check(err)
		pipe.XAdd(c.ctx, &redis.XAddArgs{Stream: "jobs", Values: []any{"id", uuid.NewString(), "payload", body}})
	})
	consumeGroup(c, jobs, func(message redis.XMessage) error {
		var job libraryJob
		body, _ := message.Values["payload"].(string)
		return errors.Join(json.Unmarshal([]byte(body), &job), job.check())
	})
	return drainedRate(t, server, jobs, c.run())
}

func (j *libraryJob) check() error {
	if j.Text != payload {
		return errChanged
	}
	return nil
}

func drainedRate(t *trial, server *harness.Server, jobs int, seconds float64) []float64 {
	t.expectCount(server.Client().Must("XLEN", "jobs").Int, 0, "jobs left")
	return []float64{float64(jobs) / seconds}
}

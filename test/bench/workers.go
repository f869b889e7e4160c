package main

import (
	"strconv"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

const (
	producers = 8
	workers   = 8
	jobBatch  = 32
)

// jobLoad is the shape in which producers send jobs.
func jobLoad(jobs int) load { return load{clients: producers, pipeline: jobBatch, requests: jobs} }

// produce has the producers send pipelines of jobs, and returns how many they will send in all.
func produce(c redisCrew, jobs int, enqueue func(redis.Pipeliner)) int {
	l := jobLoad(jobs)
	c.add(l.clients, func(int) error {
		for range l.rounds(c.t) {
			pipe := c.Pipeline()
			for range l.pipeline {
				enqueue(pipe)
			}
			if _, err := pipe.Exec(c.ctx); err != nil {
				return err
			}
		}
		return nil
	})
	return l.total(c.t)
}

// consume has n workers repeat a step, which says how many jobs it completed, until all are.
func consume(c redisCrew, n, jobs int, step func(member int, name string) (int64, error)) {
	var completed atomic.Int64
	c.add(n, func(member int) error {
		for name := "worker" + strconv.Itoa(member); ; {
			done, err := step(member, name)
			if err != nil {
				return err
			}
			if completed.Add(done) == int64(jobs) {
				c.finish(nil)
			}
		}
	})
}

// consumeGroup has the group "workers" read, handle and acknowledge the stream "jobs".
func consumeGroup(c redisCrew, jobs int, handle func(redis.XMessage) error) {
	consume(c, workers, jobs, func(_ int, name string) (int64, error) { return takeBatch(c, "workers", name, handle) })
}

// takeBatch returns how many messages it acknowledged.
func takeBatch(c redisCrew, group, consumer string, handle func(redis.XMessage) error) (int64, error) {
	read := &redis.XReadGroupArgs{Group: group, Consumer: consumer, Streams: []string{"jobs", ">"}, Count: jobBatch}
	streams, err := c.XReadGroup(c.ctx, read).Result()
	if err != nil {
		return 0, err
	}
	ids := make([]string, len(streams[0].Messages))
	for i, message := range streams[0].Messages {
		if err := handle(message); err != nil {
			return 0, err
		}
		ids[i] = message.ID
	}
	return c.XAck(c.ctx, "jobs", group, ids...).Result()
}

// expectBody is a handler that only checks what arrived.
func expectBody(body string) func(redis.XMessage) error {
	return func(message redis.XMessage) error {
		if got, _ := message.Values["body"].(string); got != body {
			return errChanged
		}
		return nil
	}
}

package main

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// A crew is goroutines that work until one of them calls finish or fails.
type crew struct {
	t       *trial
	ctx     context.Context
	finish  context.CancelCauseFunc // nil is success
	members []func() error
	running sync.WaitGroup
	hangUps []func() // close connections, to wake the members that are blocked
}

func newCrew(t *trial) *crew {
	c := &crew{t: t}
	ctx, cancel := context.WithTimeout(context.Background(), harness.Patience)
	t.Cleanup(cancel)
	c.ctx, c.finish = context.WithCancelCause(ctx)
	return c
}

// add enlists n goroutines for run, each of which is given its number.
func (c *crew) add(n int, work func(member int) error) {
	for member := range n {
		c.members = append(c.members, func() error { return work(member) })
	}
}

// run returns the seconds until finish was called.
func (c *crew) run() float64 {
	start := time.Now()
	for _, work := range c.members {
		c.launch(work)
	}
	<-c.ctx.Done()
	seconds := time.Since(start).Seconds()
	c.disband()
	return seconds
}

// launch starts a goroutine at once.
func (c *crew) launch(work func() error) {
	c.running.Go(func() { c.failOn(work()) })
}

func (c *crew) failOn(err error) {
	if err != nil {
		c.finish(err)
	}
}

// await polls until done, and ends the trial if a member fails first.
func (c *crew) await(what string, done func() bool) {
	harness.Eventually(c.t, what, func() bool {
		c.t.check(c.fault())
		return done()
	})
}

// disband stops the members, and ends the trial if one had failed.
func (c *crew) disband() {
	c.finish(nil)
	for _, hangUp := range c.hangUps {
		hangUp()
	}
	c.running.Wait()
	c.t.check(c.fault())
}

func (c *crew) fault() error {
	if err := context.Cause(c.ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

// dial opens a plain connection for a member.
func (c *crew) dial(server *harness.Server) *harness.Client {
	client := server.Client()
	c.hangUps = append(c.hangUps, client.Close)
	return client
}

// A redisCrew shares one go-redis client.
type redisCrew struct {
	*crew
	*redis.Client
}

func newRedisCrew(t *trial, server *harness.Server) redisCrew {
	options := &redis.Options{Addr: server.Addr(), PoolSize: 256, MaxRetries: -1, ReadTimeout: harness.Patience, WriteTimeout: harness.Patience}
	c := redisCrew{newCrew(t), redis.NewClient(options)}
	c.hangUps = append(c.hangUps, func() { t.check(c.Close()) })
	return c
}

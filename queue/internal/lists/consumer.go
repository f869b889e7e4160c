// Package lists is a worker's source on a reliable list.
//
// Each job gets a backup list and a lease of its own, under a name that is never used again.
// So a repeated LREM cannot remove an equal job, and one job can be given back while others run.
package lists

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue/internal/link"
	"github.com/millrace-mq/millrace/queue/internal/worker"
)

// scriptJobs keeps each script short, since the broker runs nothing else meanwhile.
const scriptJobs = 64

// Consumer is one worker on a list.
type Consumer struct {
	rdb      *redis.Client
	listener *link.Listener
	list     string
	config   worker.Config

	prefix  string // of its backup lists, which are numbered
	next    int    // the first that has had no job
	offered int    // how many from there a failed Fetch may have filled
}

// NewConsumer returns a consumer of a list.
func NewConsumer(rdb *redis.Client, listener *link.Listener, list string, config worker.Config) *Consumer {
	return &Consumer{rdb: rdb, listener: listener, list: list, config: config, prefix: list + ":backup:" + uuid.NewString() + ":"}
}

// Open makes sure of leases and scripts, before any job depends on them.
func (c *Consumer) Open(ctx context.Context) error {
	return c.send(ctx, c.endLease(c.next), c.eval(fillScript, []string{c.backup(c.next)}, 0))
}

// Fetch waits for one job, and takes more if they are there.
func (c *Consumer) Fetch(ctx context.Context, n int) ([]*worker.Delivery, error) {
	backups, lease := make([]string, min(n, scriptJobs)), link.Millis(c.config.AckWait)
	for i := range backups {
		backups[i] = c.backup(c.next + i)
	}
	c.offered = len(backups)
	results := c.listener.Send(ctx,
		link.Command{"LLEASE", backups[0], c.list, lease},
		link.Command{"BRPOPLPUSH", c.list, backups[0], link.Block.Seconds()},
		c.eval(fillScript, backups, lease))
	if err := link.Failure(results); err != nil {
		return nil, err
	}
	jobs, err := results[2].StringSlice()
	if err != nil {
		return nil, link.ErrReply
	}
	deliveries := make([]*worker.Delivery, len(jobs)/2)
	for i := range deliveries {
		failures, _ := strconv.Atoi(jobs[2*i+1]) // a count that has been spoilt starts again
		deliveries[i] = &worker.Delivery{Message: worker.Message{Address: worker.Address{Key: backups[i]}, Payload: jobs[2*i], Attempt: failures + 1}}
	}
	c.next, c.offered = c.next+len(deliveries), 0
	return deliveries, nil
}

// Recover ends the leases that a failed Fetch may have taken, last first, which restores the order of their jobs.
// A BRPOPLPUSH that is still waiting on a dead connection then takes nothing.
func (c *Consumer) Recover(ctx context.Context, _ []*worker.Delivery) error {
	var commands []link.Command
	for i := c.offered - 1; i >= 0; i-- {
		commands = append(commands, c.endLease(c.next+i))
	}
	err := c.send(ctx, commands...)
	if err == nil {
		c.next, c.offered = c.next+c.offered, 0
	}
	return err
}

// Leave ends the lease that an empty Fetch leaves.
func (c *Consumer) Leave(ctx context.Context) error { return c.send(ctx, c.endLease(c.next)) }

// Extend renews the leases.
func (c *Consumer) Extend(ctx context.Context, running []*worker.Delivery) (lost []*worker.Delivery, err error) {
	for part := range slices.Chunk(running, scriptJobs) {
		renew := c.eval(extendScript, backupsOf(part), link.Millis(c.config.AckWait))
		kept, err := link.Send(ctx, c.rdb.Pipeline(), renew)[0].BoolSlice()
		if err != nil {
			return nil, err
		}
		for i := range kept {
			if !kept[i] {
				lost = append(lost, part[i])
			}
		}
	}
	return lost, nil
}

// Settle applies the policy here, since a list has none in the broker.
func (c *Consumer) Settle(ctx context.Context, finished []*worker.Delivery) error {
	var commands []link.Command
	for part := range slices.Chunk(finished, scriptJobs) {
		var args []any
		for _, d := range part {
			verdict, delay := d.Verdict, d.Delay
			if verdict == worker.Failed && d.Attempt >= c.config.MaxAttempts {
				verdict = worker.Fatal
			} else if verdict == worker.Failed {
				delay = c.backoff(d.Attempt)
			}
			args = append(args, string(verdict), d.Attempt, link.Millis(delay))
		}
		commands = append(commands, c.eval(settleScript, backupsOf(part), args...))
	}
	return c.send(ctx, commands...)
}

// backoff follows the rule of a group's BACKOFF.
func (c *Consumer) backoff(attempt int) time.Duration {
	wait := c.config.FirstBackoff
	for ; attempt > 1 && wait > 0 && wait < c.config.MaxBackoff; attempt-- {
		wait = min(2*wait, c.config.MaxBackoff)
	}
	return wait + rand.N(wait/5+1)
}

func (c *Consumer) backup(n int) string { return c.prefix + strconv.Itoa(n) }

func (c *Consumer) endLease(n int) link.Command {
	return link.Command{"LLEASE", c.backup(n), c.list, 0}
}

func backupsOf(deliveries []*worker.Delivery) []string {
	backups := make([]string, len(deliveries))
	for i, d := range deliveries {
		backups[i] = d.Key
	}
	return backups
}

func (c *Consumer) eval(script string, backups []string, args ...any) link.Command {
	return link.Eval(script, append([]string{c.list, c.list + ":attempts", c.list + ":dead"}, backups...), args...)
}

func (c *Consumer) send(ctx context.Context, commands ...link.Command) error {
	return link.Failure(link.Send(ctx, c.rdb.Pipeline(), commands...))
}

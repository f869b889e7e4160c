// Package lists is a worker's source on a reliable list.
//
// Each job gets a backup list and a lease of its own, under a name that is never used again.
// So a repeated LREM cannot remove an equal job, and one job can be given back while others run.
package lists

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

// scriptJobs keeps each script short, since the broker runs nothing else meanwhile.
const scriptJobs = 64

const lapsesSuffix = ":lapses"

// Policy is what a consumer group would keep in the broker.
type Policy struct {
	MaxAttempts  int
	AckWait      time.Duration
	FirstBackoff time.Duration
	MaxBackoff   time.Duration
}

// Consumer is one worker on a list.
type Consumer struct {
	link   *link.Link
	conn   *link.Conn
	list   string
	policy Policy

	prefix  string // of its backup lists, which are numbered
	next    int    // the number of the first backup list that has had no job
	offered int    // how many backup lists, from next on, a failed Fetch may have filled

	filling atomic.Pointer[[]string] // the backup lists of the latest Fetch
}

// NewConsumer returns a consumer of a list. Close must follow.
func NewConsumer(l *link.Link, list string, policy Policy) *Consumer {
	return &Consumer{link: l, conn: l.NewConn(), list: list, policy: policy, prefix: list + ":backup:" + uuid.NewString() + ":"}
}

// Close ends its connection.
func (c *Consumer) Close() { c.conn.Close() }

// Open checks that the broker allows this user leases and scripts, before any job depends on them.
func (c *Consumer) Open(ctx context.Context) error {
	return c.send(ctx, append(c.endLease(c.next), "COUNTIN", c.list+lapsesSuffix), c.fill([]string{c.backup(c.next)}))
}

// Fetch waits for one job, and takes more if they are there.
func (c *Consumer) Fetch(ctx context.Context, n int) ([]*worker.Delivery, error) {
	backups := make([]string, min(n, scriptJobs))
	for i := range backups {
		backups[i] = c.backup(c.next + i)
	}
	c.offered = len(backups)
	c.filling.Store(&backups)
	asked := time.Now()
	results := c.conn.Send(ctx,
		link.Command{"LLEASE", backups[0], c.list, link.Millis(c.policy.AckWait)},
		link.Command{"BRPOPLPUSH", c.list, backups[0], link.MaxBlock.Seconds()},
		c.fill(backups))
	if err := link.Failure(results); err != nil {
		return nil, err
	}
	jobs, err := results[2].Slice()
	if err != nil {
		return nil, link.ErrReply
	}
	deliveries, err := c.parse(results[1].Val(), jobs, backups, asked)
	if err == nil {
		c.next += len(deliveries)
		c.offered = 0
	}
	return deliveries, err
}

func (c *Consumer) fill(backups []string) link.Command {
	return c.eval(fillScript, backups, link.Millis(c.policy.AckWait), c.policy.MaxAttempts, groups.SparedTimeouts+1, c.link.Downstream().Bytes())
}

// parse takes the replies of BRPOPLPUSH and of fillScript.
func (c *Consumer) parse(first any, jobs []any, backups []string, asked time.Time) ([]*worker.Delivery, error) {
	deliveries, bytes := make([]*worker.Delivery, len(jobs)), 0
	for i, job := range jobs {
		parts, _ := job.([]any)
		if len(parts) != 3 {
			return nil, link.ErrReply
		}
		if i == 0 {
			parts[0] = first
		}
		payload, isText := parts[0].(string)
		if !isText {
			return nil, link.ErrReply
		}
		failed, _ := parts[1].(int64)
		lapsed, _ := parts[2].(int64)
		m := worker.Message{
			Address: worker.Address{Key: backups[i]}, Fields: link.Fields{link.FieldPayload, parts[0]},
			Attempt: int(failed+lapsed) + 1, Timeouts: int(lapsed),
		}
		deliveries[i] = worker.NewDelivery(m, asked, c.policy.AckWait)
		bytes += len(payload)
	}
	began, _ := c.conn.ReplyBegan()
	c.link.Downstream().Observe(bytes, time.Since(began))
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
		c.next += c.offered
		c.offered = 0
	}
	return err
}

// Leave also ends the lease that an empty Fetch leaves.
func (c *Consumer) Leave(ctx context.Context) error {
	if err := c.Recover(ctx, nil); err != nil {
		return err
	}
	return c.send(ctx, c.endLease(c.next))
}

// Extend renews the leases.
func (c *Consumer) Extend(ctx context.Context, running []*worker.Delivery) (ackWaits []time.Duration, err error) {
	if err := c.extendArriving(ctx); err != nil {
		return nil, err
	}
	for part := range slices.Chunk(running, scriptJobs) {
		limits := make([]any, len(part))
		for i, d := range part {
			limits[i] = c.lapseLimit(d)
		}
		kept, err := c.renew(ctx, backupsOf(part), limits)
		if err != nil {
			return nil, err
		}
		for _, isKept := range kept {
			ackWaits = append(ackWaits, 0)
			if isKept {
				ackWaits[len(ackWaits)-1] = c.policy.AckWait
			}
		}
	}
	return ackWaits, nil
}

// extendArriving renews the leases of jobs that are still on their way. Those have not run, so no lapse ends them.
func (c *Consumer) extendArriving(ctx context.Context) error {
	if _, arriving := c.conn.ReplyBegan(); !arriving {
		return nil
	}
	backups := *c.filling.Load()
	_, err := c.renew(ctx, backups, slices.Repeat([]any{math.MaxInt32}, len(backups)))
	return err
}

func (c *Consumer) renew(ctx context.Context, backups []string, limits []any) (kept []bool, err error) {
	args := append([]any{link.Millis(c.policy.AckWait)}, limits...)
	return c.link.Send(ctx, c.eval(extendScript, backups, args...))[0].BoolSlice()
}

// lapseLimit returns the count of lapses at which the broker is to dead-letter a job. It follows the rule of a group's SPARE.
func (c *Consumer) lapseLimit(d *worker.Delivery) int {
	failed := d.Attempt - 1 - d.Timeouts
	if d.Alone() {
		return max(c.policy.MaxAttempts-failed, 1)
	}
	return max(c.policy.MaxAttempts-failed, groups.SparedTimeouts+1)
}

// Settle applies the policy here, since a list has none in the broker.
func (c *Consumer) Settle(ctx context.Context, finished []*worker.Delivery) error {
	var commands []link.Command
	for part := range slices.Chunk(finished, scriptJobs) {
		var args []any
		for _, d := range part {
			verdict, used, delay := c.applyPolicy(d)
			args = append(args, string(verdict), used, link.Millis(delay))
		}
		commands = append(commands, c.eval(settleScript, backupsOf(part), args...))
	}
	return c.send(ctx, commands...)
}

// applyPolicy returns what settleScript takes for a job: the verdict, the attempts that it has used, and its delay.
func (c *Consumer) applyPolicy(d *worker.Delivery) (verdict worker.Verdict, used int, delay time.Duration) {
	const unchanged = -1
	attempt := d.Attempt - d.Timeouts // It has run, and the worker has lived, so the lapses were not its doing.
	switch {
	case d.Verdict == worker.Failed && attempt < c.policy.MaxAttempts:
		return worker.Failed, attempt, c.backoff(attempt)
	case d.Verdict == worker.Return && d.Ran():
		return worker.Return, attempt - 1, d.Delay
	case d.Verdict == worker.Return:
		return worker.Return, unchanged, d.Delay
	}
	verdict = worker.Fatal
	if d.Verdict == worker.Done {
		verdict = worker.Done
	}
	if d.Attempt == 1 { // This job has no count, so any that is stored belongs to another with the same payload.
		return verdict, unchanged, 0
	}
	return verdict, 0, 0
}

// backoff follows the rule of a group's BACKOFF.
func (c *Consumer) backoff(attempt int) time.Duration {
	wait := c.policy.FirstBackoff
	for ; attempt > 1 && wait > 0 && wait < c.policy.MaxBackoff; attempt-- {
		wait = min(2*wait, c.policy.MaxBackoff)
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
	return link.Eval(script, append([]string{c.list, c.list + ":attempts", c.list + lapsesSuffix, c.list + ":dead"}, backups...), args...)
}

func (c *Consumer) send(ctx context.Context, commands ...link.Command) error {
	return link.Failure(c.link.Send(ctx, commands...))
}

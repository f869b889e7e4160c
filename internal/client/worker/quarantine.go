package worker

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// quietTime is the longest that other jobs are held back for a suspect.
	quietTime = 30 * time.Second
	// clearingTime is the longest that a suspect waits for the jobs that were running already.
	clearingTime = 10 * time.Second
	// turnDelay is how soon a suspect comes again that has found another still running.
	turnDelay = time.Second
	// quietPoll is how often those who wait look again. They do so only after a crash.
	quietPoll = 2 * time.Millisecond
)

// plan is what a worker does with a delivery.
type plan uint8

const (
	runNow plan = iota
	runApart
	giveBack
	giveBackForLater
)

// Quarantine runs suspects apart from other jobs. A suspect is a job that has timed out: it may have killed its worker,
// and would then kill this one too, and cost every job beside it another attempt.
//
// Most workers die of something else, and a thousand long jobs must not then run one at a time. So the jobs that have
// timed out once share one quietTime, and after it run as any other. If the culprit is among those, it times out again.
// Jobs that have done so never run beside each other, and each has a quietTime of its own.
//
// The zero value is ready.
type Quarantine struct {
	held     atomic.Int64 // deliveries that its workers have not settled
	occupied atomic.Bool  // whether there is a suspect; it spares other jobs the lock

	mu         sync.Mutex
	suspect    *Delivery // the one that is being run apart
	quietUntil time.Time // Until then no other job starts, unless the suspect ends.
	lastSeen   time.Time // when a suspect last came
	sharedEnd  time.Time // of the quietTime that those with one timeout share
}

func isSuspect(d *Delivery) bool { return d.Timeouts > 0 }

// sort gives each delivery its plan, and reports whether any is a suspect that could not just run.
// Whatever has to wait is given back, since a job that is held dies with its worker even if it has not started.
func (q *Quarantine) sort(deliveries []*Delivery) (wary bool) {
	q.held.Add(int64(len(deliveries)))
	if !q.occupied.Load() && !slices.ContainsFunc(deliveries, isSuspect) {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	now := time.Now()
	for _, d := range deliveries {
		if isSuspect(d) {
			d.plan = q.planSuspect(d, now)
			wary = wary || d.plan != runNow
		}
	}
	for _, d := range deliveries {
		if q.quiet(now) && d != q.suspect {
			d.plan = giveBack
		}
	}
	return wary
}

func (q *Quarantine) planSuspect(d *Delivery, now time.Time) plan {
	if now.Sub(q.lastSeen) > quietTime {
		q.sharedEnd = now.Add(quietTime)
	}
	q.lastSeen = now
	quietUntil := now.Add(quietTime)
	if d.Timeouts == 1 {
		quietUntil = q.sharedEnd
	}
	switch {
	case !now.Before(quietUntil):
		return runNow
	case q.quiet(now) || q.suspect != nil && q.suspect.Timeouts > 1:
		return giveBackForLater
	}
	q.suspect, q.quietUntil = d, quietUntil
	q.occupied.Store(true)
	return runApart
}

func (q *Quarantine) quiet(now time.Time) bool { return q.suspect != nil && now.Before(q.quietUntil) }

// awaitEnd returns when jobs may start.
func (q *Quarantine) awaitEnd(ctx context.Context) {
	if !q.occupied.Load() {
		return
	}
	poll(ctx, func() bool {
		q.mu.Lock()
		defer q.mu.Unlock()
		return !q.quiet(time.Now())
	})
}

// awaitSolitude returns when the suspect may start. The others' outcomes must have reached the broker by then, or they would die with it.
func (q *Quarantine) awaitSolitude(ctx context.Context, suspect *Delivery) {
	q.mu.Lock()
	quietUntil := q.quietUntil
	q.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, min(clearingTime, time.Until(quietUntil)))
	defer cancel()
	poll(ctx, func() bool { return q.held.Load() == 1 })
	if ctx.Err() == nil {
		suspect.aloneUntil.Store(quietUntil.UnixNano())
	}
}

// release forgets deliveries that have been settled, or never will be.
func (q *Quarantine) release(deliveries []*Delivery) {
	q.held.Add(-int64(len(deliveries)))
	if !q.occupied.Load() {
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if slices.Contains(deliveries, q.suspect) {
		q.suspect = nil
		q.occupied.Store(false)
	}
}

func poll(ctx context.Context, done func() bool) {
	for tick := time.Tick(quietPoll); !done(); {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

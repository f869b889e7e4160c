package worker

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// QuietTime is the longest that other jobs are held back for a suspect.
	QuietTime = 30 * time.Second
	// sharedQuietTime is the longest that they are held back for all the suspects of one crash that have timed out only once.
	sharedQuietTime = 5 * time.Second
	// clearingTime is the longest that a suspect waits for the jobs that were running already.
	clearingTime = 10 * time.Second
	// Each timeout after the first divides the number of suspects that may run at once by narrowing.
	// A suspect with aloneAt timeouts or more always runs alone.
	narrowing = 8
	aloneAt   = 4
	// noRoomDelay is about how soon a suspect comes again that has found no room.
	noRoomDelay = time.Second
	// quietPoll is how often a worker that is held back checks again. That happens only after a crash.
	quietPoll = 2 * time.Millisecond
)

// plan is what a worker does with a delivery.
type plan uint8

const (
	runNow plan = iota
	runAlone
	giveBack
	giveBackForLater
)

// Quarantine runs suspects apart from other jobs. A suspect is a job that has timed out: it may have killed its worker,
// and would then kill this one too. Only a job that does so alone is dead-lettered for it.
//
// Most workers die of something else, and a thousand long jobs must not then run one at a time. So the jobs that have timed
// out once run alone only for sharedQuietTime, and after it as any other. If the culprit is among those, it times out again
// with its neighbours. They then run in smaller and smaller batches, which finds it in a few more crashes.
//
// The zero value is ready.
type Quarantine struct {
	held     atomic.Int64 // deliveries that its workers have not settled
	occupied atomic.Bool  // whether it has any suspect; it spares other jobs the lock

	mu         sync.Mutex
	alone      *Delivery   // the suspect that is being run alone
	quietUntil time.Time   // Until then no other job starts, unless that one ends.
	batch      []*Delivery // the suspects that are running in a batch
	lastSeen   time.Time   // when a suspect last came that had timed out once
	sharedEnd  time.Time   // of their sharedQuietTime
}

func isSuspect(d *Delivery) bool { return d.Timeouts > 0 }

// assignPlans gives a plan to each delivery of a worker, and reports whether one is to run alone.
// Whatever has to wait is given back, since a job that is held dies with its worker even if it has not started.
func (q *Quarantine) assignPlans(deliveries []*Delivery, concurrency int) (isolating bool) {
	q.held.Add(int64(len(deliveries)))
	if !q.occupied.Load() && !slices.ContainsFunc(deliveries, isSuspect) {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	now := time.Now()
	for _, d := range deliveries {
		switch {
		case d.Timeouts == 1:
			d.plan = q.planFirstTimeout(d, now)
		case d.Timeouts > 1:
			d.plan = q.planLaterTimeout(d, now, concurrency)
		}
		isolating = isolating || d.plan == runAlone
	}
	for _, d := range deliveries {
		if q.quiet(now) && d != q.alone {
			d.plan = giveBack
		}
	}
	q.occupied.Store(q.alone != nil || len(q.batch) > 0)
	return isolating
}

func (q *Quarantine) planFirstTimeout(d *Delivery, now time.Time) plan {
	if now.Sub(q.lastSeen) > QuietTime { // This suspect is from a new crash.
		q.sharedEnd = now.Add(sharedQuietTime)
	}
	q.lastSeen = now
	if !now.Before(q.sharedEnd) {
		return runNow
	}
	return q.planAlone(d, now, q.sharedEnd)
}

func (q *Quarantine) planLaterTimeout(d *Delivery, now time.Time, concurrency int) plan {
	size := concurrency
	for range min(d.Timeouts, aloneAt) - 1 {
		size /= narrowing
	}
	switch {
	case size <= 1 || d.Timeouts >= aloneAt:
		return q.planAlone(d, now, now.Add(QuietTime))
	case len(q.batch) >= size:
		return giveBackForLater
	}
	q.batch = append(q.batch, d)
	return runNow
}

// planAlone lets no two run at once that have timed out more than once, however long the first takes.
func (q *Quarantine) planAlone(d *Delivery, now, quietUntil time.Time) plan {
	if q.quiet(now) || q.alone != nil && q.alone.Timeouts > 1 {
		return giveBackForLater
	}
	q.alone = d
	q.quietUntil = quietUntil
	return runAlone
}

func (q *Quarantine) quiet(now time.Time) bool { return q.alone != nil && now.Before(q.quietUntil) }

// awaitResume returns when other jobs are no longer held back for a suspect.
func (q *Quarantine) awaitResume(ctx context.Context) {
	if !q.occupied.Load() {
		return
	}
	poll(ctx, func() bool {
		q.mu.Lock()
		defer q.mu.Unlock()
		return !q.quiet(time.Now())
	})
}

// awaitAlone returns when the suspect may start. The others' outcomes must have reached the broker by then, or they would die with it.
func (q *Quarantine) awaitAlone(ctx context.Context, suspect *Delivery) {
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
	if slices.Contains(deliveries, q.alone) {
		q.alone = nil
	}
	q.batch = slices.DeleteFunc(q.batch, func(d *Delivery) bool { return slices.Contains(deliveries, d) })
	q.occupied.Store(q.alone != nil || len(q.batch) > 0)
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

package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// leaveTimeout bounds the last requests of a worker that has no outcome left to report.
const leaveTimeout = 5 * time.Second

var (
	// ErrNoMore is how a Source says that the work is over. It is no failure.
	ErrNoMore = link.Final(errors.New("there are no more messages"))
	// ErrNotLeft is wrapped by the error of a worker that has reported every outcome, but could not remove its consumer.
	ErrNotLeft = errors.New("stopped without telling the broker")
)

type worker struct {
	Config
	source       Source
	handle       Handler
	tracker      *tracker
	pool         *pool
	fetching     context.Context // No job starts once it has ended.
	stopFetching func()
	reportErr    error
	reporting    sync.Mutex // keeps Extend and Settle apart
}

// Run works until ctx ends, the source has no more, or the broker refuses it for good. The only goroutines
// that it leaves behind are those of handlers that have ignored their cancellation, and it says how many.
func Run(ctx context.Context, source Source, config Config, handle Handler) (abandoned int, err error) {
	fetching, stopFetching := context.WithCancel(ctx)
	defer stopFetching()
	w := &worker{Config: config, source: source, handle: handle, tracker: newTracker(), fetching: fetching, stopFetching: stopFetching}
	w.pool = newPool(w.run, w.tracker.started)
	if err := w.retry(ctx, w.MaxOutage, source.Open); err != nil {
		return 0, unlessEnded(ctx, err)
	}
	uncancelled := context.WithoutCancel(ctx)
	background, stopBackground := context.WithCancel(uncancelled)
	var loops sync.WaitGroup
	loops.Go(func() { w.expireLoop(background) })
	loops.Go(func() { w.reportLoop(background) })

	fetchErr := unlessEnded(fetching, w.fetch(fetching, uncancelled))
	abandoned = w.drain() // deadlines are extended until then
	stopBackground()
	loops.Wait()
	shutDownErr := w.shutDown(uncancelled)
	w.Quarantine.release(w.tracker.unsettled())
	return abandoned, cmp.Or(fetchErr, w.reportErr, shutDownErr)
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil || errors.Is(err, ErrNoMore) {
		return nil
	}
	return err
}

// fail is how reportLoop stops the worker.
func (w *worker) fail(err error) {
	w.reportErr = cmp.Or(w.reportErr, err)
	w.stopFetching()
}

// fetch takes only as many messages as can start at once, so none waits here that another worker could run.
func (w *worker) fetch(ctx, handlerParent context.Context) error {
	needsRecovery := false // The last Fetch failed, and may have taken messages that never arrived.
	isolating := false     // The last Fetch brought a suspect that is to run alone.
	step := func(ctx context.Context) error {
		if needsRecovery {
			if err := w.source.Recover(ctx, w.tracker.list(anyDelivery)); err != nil {
				return err
			}
		}
		w.Quarantine.awaitResume(ctx)
		room := w.tracker.awaitRoom(ctx, w.Concurrency)
		if room == 0 {
			return ctx.Err()
		}
		if isolating { // Suspects come in runs, and all but one of a batch would be given back.
			room = 1
		}
		deliveries, err := w.source.Fetch(ctx, room)
		needsRecovery = err != nil
		isolating = w.Quarantine.assignPlans(deliveries, w.Concurrency)
		w.confirm(ctx, deliveries)
		w.start(handlerParent, deliveries)
		return err
	}
	for {
		if err := w.retry(ctx, w.MaxOutage, step); err != nil {
			return err
		}
	}
}

func (w *worker) start(parent context.Context, deliveries []*Delivery) {
	for _, d := range deliveries {
		d.ctx, d.cancel = context.WithCancelCause(parent)
	}
	w.tracker.add(deliveries)
	w.pool.start(deliveries)
}

func (w *worker) run(d *Delivery) {
	outcome := Outcome{Verdict: Failed, Reason: "the handler called runtime.Goexit"}
	defer func() { w.finish(d, outcome) }()
	if d.plan == runAlone {
		w.isolate(d)
	}
	switch {
	case d.plan == giveBack || w.fetching.Err() != nil || d.ctx.Err() != nil:
		outcome = Outcome{Verdict: Return}
	case d.plan == giveBackForLater:
		outcome = Outcome{Verdict: Return, Delay: noRoomDelay/2 + rand.N(noRoomDelay)}
	default:
		outcome = w.handle(d.ctx, d)
	}
}

// isolate waits for the other jobs to be settled, and then tells the broker that the suspect is running alone.
func (w *worker) isolate(suspect *Delivery) {
	w.Quarantine.awaitAlone(w.fetching, suspect)
	if suspect.Alone() {
		_ = w.extend(w.fetching) // If this fails, so will the next renewal, which is retried.
	}
}

func (w *worker) finish(d *Delivery, outcome Outcome) {
	failed := outcome.Verdict == Failed || outcome.Verdict == Fatal
	if failed && errors.Is(context.Cause(d.ctx), ErrStopped) {
		outcome = Outcome{Verdict: Return}
	}
	d.cancel(nil)
	w.tracker.finish(d, outcome)
}

// drain waits for the handlers, so that no job runs twice at a time, unless one ignores its cancellation.
// It returns how many have.
func (w *worker) drain() (abandoned int) {
	returned := make(chan struct{})
	go func() {
		defer close(returned)
		w.pool.stop()
	}()
	select {
	case <-returned:
		return 0
	case <-time.After(w.StopTimeout):
	case <-w.Abort:
	}
	for _, d := range w.tracker.list(unfinished) {
		d.cancel(ErrStopped)
	}
	select {
	case <-returned:
		return 0
	case <-time.After(w.CancelGrace):
		return w.tracker.abandon()
	}
}

// shutDown reports the last outcomes, and then leaves the source.
func (w *worker) shutDown(ctx context.Context) error {
	settling, cancel := context.WithTimeout(ctx, w.SettleTimeout)
	defer cancel()
	if err := w.retry(settling, 0, w.settle); err != nil {
		return fmt.Errorf("stopped without telling the broker of some outcomes, so it will deliver those jobs again: %w", err)
	}
	leaving, cancel := context.WithTimeout(ctx, leaveTimeout)
	defer cancel()
	if err := w.retry(leaving, 0, w.source.Leave); err != nil {
		return fmt.Errorf("%w: %w", ErrNotLeft, err)
	}
	return nil
}

// shouldWaitOut is link.Transient, and also the refusals of a broker that is short of disk or memory or is being upgraded.
// A publisher gets those back as errors, but a worker has nobody to return them to, and must go on to drain the broker.
func shouldWaitOut(err error) bool {
	return link.Transient(err) || link.Refused(err, "MISCONF", "OOM") || link.AwaitsUpgrade(err)
}

// retry repeats a step while shouldWaitOut accepts its error, for up to limit. A limit of 0 is none.
func (w *worker) retry(ctx context.Context, limit time.Duration, step func(context.Context) error) error {
	var failedAt time.Time
	for backoff := link.NewBackoff(); ; {
		err := step(ctx)
		if !shouldWaitOut(err) {
			return err
		}
		if failedAt.IsZero() && ctx.Err() == nil {
			failedAt = time.Now()
			w.OnUnavailable(err)
		}
		if limit > 0 && time.Since(failedAt) > limit {
			return err
		}
		backoff.Wait(ctx)
		if ctx.Err() != nil {
			return link.Interrupted(ctx, err)
		}
	}
}

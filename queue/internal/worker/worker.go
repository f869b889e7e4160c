package worker

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/queue/internal/link"
)

// farewellTimeout bounds the last reports of a worker that cannot reach the broker.
const farewellTimeout = 5 * time.Second

type worker struct {
	Config
	source Source
	handle Handler
	ledger *ledger
	crew   *crew
}

// Run works until ctx ends or the broker refuses it for good. It leaves no goroutine behind.
func Run(ctx context.Context, source Source, config Config, handle Handler) error {
	w := &worker{Config: config, source: source, handle: handle, ledger: newLedger()}
	w.crew = newCrew(w.run, w.ledger.started)
	if err := w.persist(ctx, source.Open); err != nil {
		return unlessEnded(ctx, err)
	}
	lasting := context.WithoutCancel(ctx)
	fetching, stopFetching := context.WithCancel(ctx)
	keeping, stopKeeping := context.WithCancel(lasting)
	var keepers sync.WaitGroup
	var keepErr error
	keepers.Go(func() { w.watch(keeping) })
	keepers.Go(func() {
		defer stopFetching()
		keepErr = unlessEnded(keeping, w.keep(keeping))
	})

	fetchErr := unlessEnded(fetching, w.fetch(fetching, lasting))
	w.drain() // deadlines are extended until the last handler returns
	stopKeeping()
	keepers.Wait()
	farewellErr := w.farewell(lasting)
	if err := errors.Join(fetchErr, keepErr); err != nil {
		return err
	}
	return farewellErr
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// fetch takes only as many messages as can start at once, so none waits here that another worker could run.
func (w *worker) fetch(ctx, handlerParent context.Context) error {
	inDoubt := false
	step := func(ctx context.Context) error {
		if inDoubt {
			if err := w.source.Recover(ctx, w.ledger.list(anyDelivery)); err != nil {
				return err
			}
		}
		room := w.ledger.awaitRoom(ctx, w.Concurrency)
		if room == 0 {
			return ctx.Err()
		}
		deliveries, err := w.source.Fetch(ctx, room)
		inDoubt = err != nil
		w.start(handlerParent, deliveries)
		return err
	}
	for {
		if err := w.persist(ctx, step); err != nil {
			return err
		}
	}
}

func (w *worker) start(parent context.Context, deliveries []*Delivery) {
	deadline := time.Now().Add(w.AckWait)
	for _, d := range deliveries {
		d.deadline = deadline
		d.ctx, d.cancel = context.WithCancelCause(parent)
	}
	w.ledger.admit(deliveries)
	w.crew.start(deliveries)
}

func (w *worker) run(d *Delivery) {
	d.Outcome = Outcome{Verdict: Failed, Reason: "the handler called runtime.Goexit"}
	defer w.finish(d)
	d.Outcome = w.handle(d.ctx, &d.Message)
}

func (w *worker) finish(d *Delivery) {
	switch {
	case d.Verdict == Done || d.Verdict == Return:
	case errors.Is(context.Cause(d.ctx), ErrStopped):
		d.Outcome = Outcome{Verdict: Return}
	default:
		w.Logger.WarnContext(d.ctx, "job failed", "id", d.ID, "attempt", d.Attempt, "error", d.Reason)
	}
	d.cancel(nil)
	w.ledger.finish(d)
}

// drain waits for the handlers. Their jobs are given back only once they return, so that none runs twice at a time.
func (w *worker) drain() {
	timer := time.AfterFunc(w.StopTimeout, func() {
		for _, d := range w.ledger.list(unfinished) {
			d.cancel(ErrStopped)
		}
	})
	defer timer.Stop()
	w.crew.stop()
}

func (w *worker) farewell(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, farewellTimeout)
	defer cancel()
	recoverAll := func(ctx context.Context) error { return w.source.Recover(ctx, nil) }
	for _, step := range []func(context.Context) error{w.settle, recoverAll, w.source.Leave} {
		if err := w.persist(ctx, step); err != nil {
			return fmt.Errorf("stopped without telling the broker, which will deliver unsettled jobs again: %w", err)
		}
	}
	return nil
}

// persist repeats a step through outages, and while the broker is short of disk or memory.
func (w *worker) persist(ctx context.Context, step func(context.Context) error) error {
	for backoff, warned := link.NewBackoff(), false; ; warned = true {
		err := step(ctx)
		if !link.Transient(err) && !link.Refused(err, "MISCONF", "OOM") {
			return err
		}
		if !warned && ctx.Err() == nil {
			w.Logger.WarnContext(ctx, "the broker is unavailable; retrying", "error", err)
		}
		if !backoff.Wait(ctx) {
			return link.Interrupted(ctx, err)
		}
	}
}

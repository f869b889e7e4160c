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

// leavePatience bounds the last requests of a worker that has no outcome left to report.
const leavePatience = 5 * time.Second

var (
	// ErrNoMore is how a Source says that the work is over. It is no failure.
	ErrNoMore = link.Final(errors.New("there are no more messages"))
	// ErrNotLeft is wrapped by the error of a worker that has reported every outcome, but could not say that it has gone.
	ErrNotLeft = errors.New("stopped without telling the broker")
)

type worker struct {
	Config
	source       Source
	handle       Handler
	ledger       *ledger
	crew         *crew
	fetching     context.Context // No job starts once it has ended.
	stopFetching func()
	keepErr      error
	reporting    sync.Mutex // keeps Extend and Settle apart
}

// Run works until ctx ends, the source has no more, or the broker refuses it for good. The only goroutines
// that it leaves behind are those of handlers that have ignored their cancellation, and it says how many.
func Run(ctx context.Context, source Source, config Config, handle Handler) (abandoned int, err error) {
	fetching, stopFetching := context.WithCancel(ctx)
	defer stopFetching()
	w := &worker{Config: config, source: source, handle: handle, ledger: newLedger(), fetching: fetching, stopFetching: stopFetching}
	w.crew = newCrew(w.run, w.ledger.started)
	if err := w.persist(ctx, w.Patience, source.Open); err != nil {
		return 0, unlessEnded(ctx, err)
	}
	lasting := context.WithoutCancel(ctx)
	keeping, stopKeeping := context.WithCancel(lasting)
	var keepers sync.WaitGroup
	keepers.Go(func() { w.watch(keeping) })
	keepers.Go(func() { w.keep(keeping) })

	fetchErr := unlessEnded(fetching, w.fetch(fetching, lasting))
	abandoned = w.drain() // deadlines are extended until then
	stopKeeping()
	keepers.Wait()
	farewellErr := w.farewell(lasting)
	w.Quarantine.release(w.ledger.unsettled())
	return abandoned, cmp.Or(fetchErr, w.keepErr, farewellErr)
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil || errors.Is(err, ErrNoMore) {
		return nil
	}
	return err
}

// fail is how keep stops the worker.
func (w *worker) fail(err error) {
	w.keepErr = cmp.Or(w.keepErr, err)
	w.stopFetching()
}

// fetch takes only as many messages as can start at once, so none waits here that another worker could run.
func (w *worker) fetch(ctx, handlerParent context.Context) error {
	inDoubt, wary := false, false
	step := func(ctx context.Context) error {
		if inDoubt {
			if err := w.source.Recover(ctx, w.ledger.list(anyDelivery)); err != nil {
				return err
			}
		}
		w.Quarantine.awaitEnd(ctx)
		room := w.ledger.awaitRoom(ctx, w.Concurrency)
		if room == 0 {
			return ctx.Err()
		}
		if wary { // Suspects come in runs, and all but one of a batch would be given back.
			room = 1
		}
		deliveries, err := w.source.Fetch(ctx, room)
		inDoubt = err != nil
		wary = w.Quarantine.sort(deliveries, w.Concurrency)
		w.confirm(ctx, deliveries)
		w.start(handlerParent, deliveries)
		return err
	}
	for {
		if err := w.persist(ctx, w.Patience, step); err != nil {
			return err
		}
	}
}

func (w *worker) start(parent context.Context, deliveries []*Delivery) {
	for _, d := range deliveries {
		d.ctx, d.cancel = context.WithCancelCause(parent)
	}
	w.ledger.admit(deliveries)
	w.crew.start(deliveries)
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
		outcome = Outcome{Verdict: Return, Delay: turnDelay/2 + rand.N(turnDelay)}
	default:
		outcome = w.handle(d.ctx, d)
	}
}

func (w *worker) isolate(suspect *Delivery) {
	w.Quarantine.awaitSolitude(w.fetching, suspect)
	if suspect.Alone() {
		_ = w.extend(w.fetching) // It tells the broker. If it fails, so will the next renewal, which is retried.
	}
}

func (w *worker) finish(d *Delivery, outcome Outcome) {
	failed := outcome.Verdict == Failed || outcome.Verdict == Fatal
	if failed && errors.Is(context.Cause(d.ctx), ErrStopped) {
		outcome = Outcome{Verdict: Return}
	}
	d.cancel(nil)
	w.ledger.finish(d, outcome)
}

// drain waits for the handlers, so that no job runs twice at a time, unless one ignores its cancellation.
// It returns how many have.
func (w *worker) drain() (abandoned int) {
	returned := make(chan struct{})
	go func() {
		defer close(returned)
		w.crew.stop()
	}()
	select {
	case <-returned:
		return 0
	case <-time.After(w.StopTimeout):
	case <-w.Abort:
	}
	for _, d := range w.ledger.list(unfinished) {
		d.cancel(ErrStopped)
	}
	select {
	case <-returned:
		return 0
	case <-time.After(w.CancelGrace):
		return w.ledger.abandon()
	}
}

func (w *worker) farewell(ctx context.Context) error {
	settling, cancel := context.WithTimeout(ctx, w.SettlePatience)
	defer cancel()
	if err := w.persist(settling, 0, w.settle); err != nil {
		return fmt.Errorf("stopped without telling the broker of some outcomes, so it will deliver those jobs again: %w", err)
	}
	leaving, cancel := context.WithTimeout(ctx, leavePatience)
	defer cancel()
	if err := w.persist(leaving, 0, w.source.Leave); err != nil {
		return fmt.Errorf("%w: %w", ErrNotLeft, err)
	}
	return nil
}

// passing reports whether err comes of an outage, or of a broker that is short of disk or memory or is being upgraded.
func passing(err error) bool {
	return link.Transient(err) || link.Refused(err, "MISCONF", "OOM") || link.AwaitsUpgrade(err)
}

// persist repeats a step while its failure is passing. A patience of 0 has no end.
func (w *worker) persist(ctx context.Context, patience time.Duration, step func(context.Context) error) error {
	var failedAt time.Time
	for backoff := link.NewBackoff(); ; {
		err := step(ctx)
		if !passing(err) {
			return err
		}
		if failedAt.IsZero() && ctx.Err() == nil {
			failedAt = time.Now()
			w.Unavailable(err)
		}
		if patience > 0 && time.Since(failedAt) > patience {
			return err
		}
		if !backoff.Wait(ctx) {
			return link.Interrupted(ctx, err)
		}
	}
}

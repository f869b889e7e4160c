package worker

import (
	"context"
	"slices"
	"time"
)

// reportLoop reports outcomes and extends deadlines. Outcomes that arrive during one round trip share the next.
// A failure stops the worker. After an outage that is too long, it still goes on for the handlers that are running.
func (w *worker) reportLoop(ctx context.Context) {
	for {
		var err error
		select {
		case <-w.tracker.outcomesReady:
			err = w.retry(ctx, w.MaxOutage, w.settle)
		case <-w.tracker.renewals.C:
			err = w.retry(ctx, w.MaxOutage, w.extend)
			signal(w.tracker.outcomesReady) // finished jobs are not extended, so cannot wait for handlers that are slow to start
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			w.fail(err)
		}
		if err != nil && !shouldWaitOut(err) {
			return
		}
	}
}

func (w *worker) settle(ctx context.Context) error {
	w.reporting.Lock()
	defer w.reporting.Unlock()
	settled, err := w.tracker.settle(func(batch []*Delivery) error { return w.source.Settle(ctx, batch) })
	w.Quarantine.release(settled)
	if w.OnSettled != nil {
		for _, d := range settled {
			w.OnSettled(d)
		}
	}
	return err
}

func (w *worker) extend(ctx context.Context) error {
	w.reporting.Lock()
	defer w.reporting.Unlock()
	running := w.tracker.list(unfinished)
	asked := time.Now()
	ackWaits, err := w.source.Extend(ctx, running)
	if err == nil {
		w.tracker.extended(running, asked, ackWaits)
	}
	return err
}

// confirm extends the deadlines of new deliveries before they start, if they may be old: the read may have waited,
// the reply may have been slow, or this process may have been suspended. Any that it cannot extend is given back.
func (w *worker) confirm(ctx context.Context, deliveries []*Delivery) {
	if !slices.ContainsFunc(deliveries, (*Delivery).overdue) {
		return
	}
	w.reporting.Lock()
	defer w.reporting.Unlock()
	asked := time.Now()
	ackWaits, err := w.source.Extend(ctx, deliveries)
	for i, d := range deliveries {
		if err != nil || ackWaits[i] == 0 {
			d.plan = giveBack
		} else {
			d.ackWait, d.deadline = ackWaits[i], asked.Add(ackWaits[i])
		}
	}
}

// expireLoop cancels the handlers whose deadlines have passed.
// It has its own goroutine, since reportLoop may be stuck on a dead connection just then.
func (w *worker) expireLoop(ctx context.Context) {
	for {
		select {
		case now := <-w.tracker.expiryChecks.C:
			w.tracker.expire(now)
		case <-ctx.Done():
			return
		}
	}
}

package worker

import (
	"context"
	"slices"
	"time"
)

// keep reports outcomes and extends deadlines. Outcomes that arrive during one round trip share the next.
// A failure stops the worker. After an outage that is too long, it still goes on for the handlers that are running.
func (w *worker) keep(ctx context.Context) {
	for {
		var err error
		select {
		case <-w.ledger.settleable:
			err = w.persist(ctx, w.Patience, w.settle)
		case <-w.ledger.renewals.C:
			err = w.persist(ctx, w.Patience, w.extend)
			signal(w.ledger.settleable) // finished jobs are not extended, so cannot wait for handlers that are slow to start
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			w.fail(err)
		}
		if err != nil && !passing(err) {
			return
		}
	}
}

func (w *worker) settle(ctx context.Context) error {
	w.reporting.Lock()
	defer w.reporting.Unlock()
	settled, err := w.ledger.settle(func(batch []*Delivery) error { return w.source.Settle(ctx, batch) })
	w.Quarantine.release(settled)
	for i := 0; w.Settled != nil && i < len(settled); i++ {
		w.Settled(settled[i])
	}
	return err
}

func (w *worker) extend(ctx context.Context) error {
	w.reporting.Lock()
	defer w.reporting.Unlock()
	running, asked := w.ledger.list(unfinished), time.Now()
	holds, err := w.source.Extend(ctx, running)
	if err == nil {
		w.ledger.extended(running, asked, holds)
	}
	return err
}

// confirm renews the holds on new deliveries before they start, if they may be old: the read may have waited,
// the reply may have been slow, or this process may have been suspended. Any that it cannot vouch for is given back.
func (w *worker) confirm(ctx context.Context, deliveries []*Delivery) {
	if !slices.ContainsFunc(deliveries, (*Delivery).overdue) {
		return
	}
	w.reporting.Lock()
	defer w.reporting.Unlock()
	asked := time.Now()
	holds, err := w.source.Extend(ctx, deliveries)
	for i, d := range deliveries {
		if err != nil || holds[i] == 0 {
			d.plan = giveBack
		} else {
			d.hold, d.deadline = holds[i], asked.Add(holds[i])
		}
	}
}

// watch is apart from keep, which may be stuck on a dead connection just when deadlines pass.
func (w *worker) watch(ctx context.Context) {
	for {
		select {
		case now := <-w.ledger.inspections.C:
			w.ledger.expire(now)
		case <-ctx.Done():
			return
		}
	}
}

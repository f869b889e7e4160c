package worker

import (
	"context"
	"time"
)

// keep reports outcomes and extends deadlines. Outcomes that arrive during one round trip share the next.
func (w *worker) keep(ctx context.Context) (err error) {
	for err == nil {
		select {
		case <-w.ledger.settleable:
			err = w.persist(ctx, 0, w.settle)
		case <-w.ledger.renewals.C:
			err = w.persist(ctx, 0, w.extend)
			signal(w.ledger.settleable) // finished jobs are not extended, so cannot wait for handlers that are slow to start
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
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

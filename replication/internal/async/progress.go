package async

import (
	"context"
	"sync/atomic"
	"time"
)

// progress is how far a replica has applied and synced its primary's log. One goroutine sets it, and another acts on it.
type progress struct {
	applied, synced atomic.Uint64
	moved           chan struct{}
}

func newProgress() *progress { return &progress{moved: make(chan struct{}, 1)} }

func (p *progress) set(applied, synced uint64) {
	oldApplied := p.applied.Swap(applied)
	oldSynced := p.synced.Swap(synced)
	if applied != oldApplied || synced != oldSynced {
		p.signal()
	}
}

func (p *progress) signal() {
	select {
	case p.moved <- struct{}{}:
	default:
	}
}

// report calls send whenever the progress moves, and in each heartbeat, until that fails or ctx ends.
func (p *progress) report(ctx context.Context, send func(applied, synced uint64) error) error {
	tick := time.NewTicker(heartbeat)
	defer tick.Stop()
	for {
		select {
		case <-p.moved:
		case <-tick.C:
		case <-ctx.Done():
			return nil
		}
		if err := send(p.applied.Load(), p.synced.Load()); err != nil {
			return err
		}
	}
}

package store

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

const (
	// watchInterval is how long the log must be idle before it is marked.
	watchInterval = 20 * time.Millisecond
	// syncInterval leaves SyncEverySecond time to finish its sync within the second.
	syncInterval = 900 * time.Millisecond
	// slowSync is where running the next batch meanwhile outweighs two goroutine hand-offs.
	slowSync = time.Millisecond
)

// syncPace measures the log's syncs.
type syncPace struct {
	average time.Duration // guarded by syncMu
	slow    atomic.Bool
	count   atomic.Uint64
	total   atomic.Int64

	mu      sync.Mutex // never held during a sync
	latency figures.Histogram
}

// SyncLatency returns the microseconds that syncs of the log have taken.
func (s *Store) SyncLatency() figures.Histogram {
	s.pace.mu.Lock()
	defer s.pace.mu.Unlock()
	return s.pace.latency
}

func (p *syncPace) observe(took time.Duration) {
	p.count.Add(1)
	p.total.Add(int64(took))
	p.mu.Lock()
	p.latency.Add(took.Microseconds())
	p.mu.Unlock()
	// The cap keeps one stall from deciding; the two thresholds prevent flapping.
	p.average += (min(took, 3*slowSync) - p.average) / 16
	if p.average >= slowSync {
		p.slow.Store(true)
	} else if p.average < slowSync*3/4 {
		p.slow.Store(false)
	}
}

// Flush returns once every logged record is synced.
func (s *Store) Flush() error {
	s.mu.Lock()
	pending := s.written > s.synced.Load() || len(s.retired) > 0
	s.mu.Unlock()
	if !pending {
		return s.usable()
	}
	return s.sync()
}

// sync makes all that has been written durable. Any goroutine may call it.
func (s *Store) sync() error {
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	if err := s.usable(); err != nil {
		return err
	}
	s.mu.Lock()
	through, retired, active := s.written, s.retired, s.active
	s.unsynced = 0
	s.mu.Unlock()

	start := time.Now()
	for _, seg := range retired {
		if err := seg.file.Sync(); err != nil {
			return s.fail(fmt.Errorf("syncing the log: %w", err))
		}
	}
	if err := active.file.Sync(); err != nil {
		return s.fail(fmt.Errorf("syncing the log: %w", err))
	}
	s.pace.observe(time.Since(start))

	s.mu.Lock()
	s.synced.Store(through)
	s.retired = s.retired[len(retired):]
	s.watch()
	s.mu.Unlock()
	s.noteChange()
	for _, seg := range retired {
		_ = seg.file.Close() // It is synced, so nothing can be lost.
	}
	return nil
}

// runSyncer syncs for a writer that does not wait, keeps the one-second
// schedule and marks an idle log. It sleeps while there is none of that to do.
func (s *Store) runSyncer() {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var seen uint64
	lastSync := time.Now()
	for s.failed() == nil {
		// Failures below are kept by the store and end the loop.
		select {
		case <-s.stop:
			return
		case <-s.watchWanted:
			ticker.Reset(watchInterval)
		case <-s.syncWanted:
			_ = s.Flush()
			s.wake()
		case now := <-ticker.C:
			last := s.Last()
			if s.syncPolicy() == SyncEverySecond && now.Sub(lastSync) >= syncInterval {
				lastSync = now
				_ = s.Flush()
				s.wake()
			}
			if last == seen {
				_ = s.mark()
				if s.unwatch() {
					ticker.Stop()
				}
			}
			seen = last
		}
	}
	s.wake()
}

// unwatch reports whether ticks can stop until the next record or sync.
func (s *Store) unwatch() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.synced.Load() < s.written {
		s.watched = s.syncPolicy() == SyncEverySecond
	} else {
		s.watched = s.marked < s.written && s.canMark()
	}
	return !s.watched
}

package store

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

const (
	// tickInterval is how long the log must be idle before it gets a sync marker.
	tickInterval = 20 * time.Millisecond
	// syncInterval leaves SyncEverySecond time to finish its sync within the second.
	syncInterval = 900 * time.Millisecond
	// Syncs that take longer than slowSync on average move to the syncer. From there
	// on, running the next turn meanwhile gains more than two goroutine hand-offs cost.
	slowSync = time.Millisecond
)

// syncStats measures the log's syncs.
type syncStats struct {
	average time.Duration // guarded by syncMu
	slow    atomic.Bool
	count   atomic.Uint64
	total   atomic.Int64

	mu      sync.Mutex // never held during a sync
	latency figures.Histogram
}

// SyncLatency returns the microseconds that syncs of the log have taken.
func (s *Store) SyncLatency() figures.Histogram {
	s.syncs.mu.Lock()
	defer s.syncs.mu.Unlock()
	return s.syncs.latency
}

func (p *syncStats) observe(took time.Duration) {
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

// sync makes all that has been written durable, and advances synced. Any goroutine may call it.
func (s *Store) sync() error {
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	if err := s.usable(); err != nil {
		return err
	}
	s.mu.Lock()
	through := s.written // Records that are written from here on may miss this sync.
	retired, active := s.retired, s.active
	s.unsynced = 0
	s.mu.Unlock()

	start := time.Now()
	for _, f := range retired {
		if err := f.file.Sync(); err != nil {
			return s.fail(fmt.Errorf("syncing the log: %w", err))
		}
	}
	if err := active.file.Sync(); err != nil {
		return s.fail(fmt.Errorf("syncing the log: %w", err))
	}
	s.syncs.observe(time.Since(start))

	s.mu.Lock()
	s.synced.Store(through)
	s.retired = s.retired[len(retired):]
	s.startTicks()
	s.mu.Unlock()
	s.noteChange()
	for _, f := range retired {
		_ = f.file.Close() // It is synced, so nothing can be lost.
	}
	return nil
}

// runSyncer syncs for a writer that does not wait, keeps the schedule of
// SyncEverySecond, and adds a sync marker to a log that has gone idle. It sleeps
// while there is none of that to do.
func (s *Store) runSyncer() {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	var seen uint64
	lastSync := time.Now()
	for s.failed() == nil {
		// Failures below are kept by the store and end the loop.
		select {
		case <-s.stop:
			return
		case <-s.ticksWanted:
			ticker.Reset(tickInterval)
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
				_ = s.writeSyncMarker()
				idle := s.stopTicksIfIdle()
				if idle {
					ticker.Stop()
				}
			}
			seen = last
		}
	}
	s.wake()
}

// startTicks starts the syncer's ticker, which spares a busy log a timer for each record. It runs under mu.
func (s *Store) startTicks() {
	if !s.ticking {
		s.ticking = true
		s.ticksWanted.send()
	}
}

// stopTicksIfIdle reports whether the ticker can stop until the next record or sync, and notes that it has.
func (s *Store) stopTicksIfIdle() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.synced.Load() < s.written {
		s.ticking = s.syncPolicy() == SyncEverySecond
	} else {
		s.ticking = s.syncedInLog < s.written && s.syncMarkerFits()
	}
	return !s.ticking
}

// Package tiering decides which blocks go to segment files and when: to keep within
// stream-memory, to keep snapshots small, and to give disk space back.
//
// None of it is logged. Each node arranges its own files, and commands cannot tell.
package tiering

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	// A slice of work ends after this many bytes or steps.
	sliceBytes = 512 << 10
	sliceSteps = 256
	stepBytes  = 128 << 10

	unboundedCacheBytes = 64 << 20 // when stream-memory is 0
	retryInterval       = 100 * time.Millisecond
	cacheInterval       = time.Second
)

// Manager works on one keyspace. Only the loop calls it, between commands.
type Manager struct {
	space    *keyspace.Keyspace
	store    *cold.Store
	settings *settings.Values

	spilling bool  // until the hot bytes are down to the low threshold
	lastHot  int64 // after the last slice
	writeErr error // why the last write to a segment file has failed, or nil
	retryAt  time.Duration

	loading          bool // no cold block may move, since a snapshot gives each one's place relative to the one before
	presnapshotSpill presnapshotSpill
	compaction       compaction
	erasure          erasure
	garbage          garbage
}

// New returns a manager for a keyspace whose Segments are set.
func New(space *keyspace.Keyspace, s *settings.Values) *Manager {
	return &Manager{space: space, store: space.Segments, settings: s}
}

// Step does a slice of work, and returns how long it may be until the next, unless the store wakes the loop.
func (m *Manager) Step(now time.Duration) (sleep time.Duration, failure error) {
	usage := m.space.Tiers()
	m.lastHot = min(m.lastHot, usage.Hot)
	if usage.Cold == 0 && m.idle(usage.Hot) {
		m.lastHot = usage.Hot
		return clock.Forever, nil
	}
	if m.writeErr != nil && now >= m.retryAt {
		m.retryAt = now + retryInterval
		m.store.Flush()
	}
	moreToSpill := m.Spill()
	var moreToCompact bool
	if !m.loading && !m.erasure.active {
		moreToCompact = m.compact(usage, now)
	}
	usage = m.space.Tiers()
	stats := m.store.Stats()
	m.garbage.note(usage.Cold, stats.PutBytes, now)

	room := m.settings.StreamMemory - usage.Hot - stats.UnwrittenBytes
	if usage.Cold == 0 {
		room = 0
	} else if m.settings.StreamMemory == 0 {
		room = unboundedCacheBytes
	}
	moreToEvict := m.store.LimitCache(room, now)
	_, m.writeErr, failure = m.store.Backlog()
	switch {
	case moreToSpill || moreToCompact || moreToEvict:
		return 0, failure
	case m.writeErr != nil:
		return retryInterval, failure
	case stats.CacheBytes > 0:
		return cacheInterval, failure
	}
	return clock.Forever, failure
}

// idle reports whether a keyspace without cold blocks needs nothing done, which is the usual case.
func (m *Manager) idle(hot int64) bool {
	high, _ := m.thresholds()
	return hot <= high && m.garbage.cold == 0 && m.writeErr == nil && !m.compaction.active && m.store.CacheEmpty()
}

// thresholds returns the hot bytes at which spilling starts and ends. The rest of stream-memory is for the backlog and the cache.
func (m *Manager) thresholds() (high, low int64) {
	limit := m.settings.StreamMemory
	if limit == 0 {
		return 1 << 62, 1 << 62
	}
	high = limit - limit/4
	return high, high - min(limit/32, 2*sliceBytes)
}

func (m *Manager) maxBacklog() int64 { return min(max(m.settings.StreamMemory/8, 2*stepBytes), 8<<20) }

// MaxUnspilled returns about how many bytes of blocks are in memory by the time of a Refusal, with a margin.
func (m *Manager) MaxUnspilled() int64 { return m.settings.StreamMemory + 2*m.maxBacklog() }

// writerReady reports whether the store should be given more. If not, it will wake the loop, or its write has failed.
func (m *Manager) writerReady() bool {
	backlog, _, _ := m.store.Backlog()
	return backlog < m.maxBacklog()
}

// WriteFailing reports whether the last write to a segment file has failed.
func (m *Manager) WriteFailing() bool { return m.writeErr != nil }

// Refusal returns why no more entries can be taken, or nil: memory is used up, and the disk takes none.
func (m *Manager) Refusal() error {
	if m.writeErr != nil && m.settings.StreamMemory > 0 && m.lastHot > m.settings.StreamMemory {
		return m.writeErr
	}
	return nil
}

// Spill moves a slice of blocks to disk, and reports whether it has more to do at once.
//
// To keep ahead of producers, a slice is at least twice what they have added since
// the last. If they have used up stream-memory, it waits for the disk, so that the bound holds.
func (m *Manager) Spill() (again bool) {
	hot := m.space.Tiers().Hot
	high, low := m.thresholds()
	quota := 2 * (hot - m.lastHot)
	m.spilling = m.spilling || hot > high
	var freed int64
	for steps := 0; m.spilling && hot-freed > low; steps++ {
		sliceDone := steps >= sliceSteps || freed >= sliceBytes
		if sliceDone && freed >= quota {
			again = true
			break
		}
		if !m.writerReady() {
			urgent := freed < quota && hot-freed > m.settings.StreamMemory
			if !urgent || m.writeErr != nil {
				break
			}
			if err := m.awaitWriter(); err != nil {
				break
			}
		}
		freed += m.space.SpillLargest(min(hot-freed-low, stepBytes))
	}
	if freed > 0 {
		m.store.Flush()
	}
	m.lastHot = hot - freed
	m.spilling = m.spilling && m.lastHot > low
	return again
}

// awaitWriter blocks until the store can be given more, or its write has failed.
func (m *Manager) awaitWriter() error {
	m.writeErr = m.store.AwaitBacklog(m.maxBacklog() / 2)
	return m.writeErr
}

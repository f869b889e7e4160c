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

// Manager works on one keyspace, between its commands.
type Manager struct {
	space    *keyspace.Keyspace
	store    *cold.Store
	settings *settings.Values

	spilling bool  // until the hot bytes are down to the low mark
	lastHot  int64 // after the last slice
	stuck    error
	retryAt  time.Duration

	loading  bool // no cold block may move, since a snapshot describes each by the one before
	ripening ripening
	tidying  tidying
	erasure  erasure
	garbage  garbage
}

// New returns a manager for a keyspace whose Segments are set.
func New(space *keyspace.Keyspace, s *settings.Values) *Manager {
	return &Manager{space: space, store: space.Segments, settings: s}
}

// Step does a slice of work, and returns how long it may be until the next, unless the store wakes its owner.
func (m *Manager) Step(now time.Duration) (sleep time.Duration, failure error) {
	usage := m.space.Tiers()
	if m.lastHot = min(m.lastHot, usage.Hot); usage.Cold == 0 && m.idle(usage.Hot) {
		m.lastHot = usage.Hot
		return clock.Forever, nil
	}
	if m.stuck != nil && now >= m.retryAt {
		m.retryAt = now + retryInterval
		m.store.Flush()
	}
	again := m.Spill()
	again = !m.loading && !m.erasure.active && m.tidy(usage, now) || again
	usage = m.space.Tiers()
	stats := m.store.Stats()
	m.garbage.note(usage.Cold, stats.PutBytes, now)

	room := m.settings.StreamMemory - usage.Hot - stats.UnwrittenBytes
	if usage.Cold == 0 {
		room = 0
	} else if m.settings.StreamMemory == 0 {
		room = unboundedCacheBytes
	}
	again = m.store.LimitCache(room, now) || again
	_, m.stuck, failure = m.store.Backlog()
	switch {
	case again:
		return 0, failure
	case m.stuck != nil:
		return retryInterval, failure
	case stats.CacheBytes > 0:
		return cacheInterval, failure
	}
	return clock.Forever, failure
}

// idle reports whether a keyspace without cold blocks needs nothing done, which is the usual case.
func (m *Manager) idle(hot int64) bool {
	high, _ := m.marks()
	return hot <= high && m.garbage.cold == 0 && m.stuck == nil && !m.tidying.active && m.store.CacheEmpty()
}

// marks returns the hot bytes at which spilling starts and ends. The rest of stream-memory is for the backlog and the cache.
func (m *Manager) marks() (high, low int64) {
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

// writerReady reports whether the store should be given more. If not, it will wake its owner, or is stuck.
func (m *Manager) writerReady() bool {
	backlog, _, _ := m.store.Backlog()
	return backlog < m.maxBacklog()
}

// Stuck reports whether the last write to a segment file has failed.
func (m *Manager) Stuck() bool { return m.stuck != nil }

// Refusal returns why no more entries can be taken, or nil: memory is used up, and the disk takes none.
func (m *Manager) Refusal() error {
	if m.stuck != nil && m.settings.StreamMemory > 0 && m.lastHot > m.settings.StreamMemory {
		return m.stuck
	}
	return nil
}

// Spill moves a slice of blocks to disk, and reports whether it has more to do at once. Its slice grows with
// what has come since the last, and if that has used up stream-memory it waits for the disk, so that the bound holds.
func (m *Manager) Spill() (again bool) {
	hot := m.space.Tiers().Hot
	high, low := m.marks()
	owed := 2 * (hot - m.lastHot)
	m.spilling = m.spilling || hot > high
	var freed int64
	for steps := 0; m.spilling && hot-freed > low; steps++ {
		if again = freed >= owed && (steps >= sliceSteps || freed >= sliceBytes); again {
			break
		}
		urgent := freed < owed && hot-freed > m.settings.StreamMemory
		if !m.writerReady() && (!urgent || m.stuck != nil || !m.awaitWriter()) {
			break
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

func (m *Manager) awaitWriter() bool {
	m.stuck = m.store.AwaitBacklog(m.maxBacklog() / 2)
	return m.stuck == nil
}

package tiering

import (
	"time"

	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Only a snapshot lets files go. The more it frees for its cost, the sooner one is taken.
const (
	muchGarbageBytes = 32 << 20
	// minWasteBytes is the least dead space for which sparse files are compacted.
	minWasteBytes = 1 << 20

	shortDelay  = time.Second
	mediumDelay = 5 * time.Second
	longDelay   = 10 * time.Minute
)

// garbage estimates the bytes of segment files that have died since the last snapshot began.
type garbage struct {
	bytes     int64
	since     time.Duration // when the first of them did
	covered   int64         // what the running snapshot will free
	cold, put int64         // as last seen
}

// note counts as dead whatever was cold before or has been put since, and is not cold now.
func (g *garbage) note(cold, put int64, now time.Duration) {
	g.add(g.cold+put-g.put-cold, now)
	g.cold, g.put = cold, put
}

func (g *garbage) add(bytes int64, now time.Duration) {
	if g.bytes == 0 {
		g.since = now
	}
	g.bytes += max(bytes, 0)
}

// SnapshotAt returns when a snapshot of about that size is worth taking for the disk space that it frees, or clock.Forever.
func (m *Manager) SnapshotAt(cost int64) time.Duration {
	switch g := &m.garbage; {
	case g.bytes == 0 || m.compaction.active && m.compaction.sparse:
		return clock.Forever
	case g.bytes >= max(4*cost, muchGarbageBytes):
		return g.since + shortDelay
	case g.bytes >= cost:
		return g.since + mediumDelay
	default:
		return g.since + longDelay
	}
}

// BeginSnapshot is called as a snapshot starts to be written.
func (m *Manager) BeginSnapshot(now time.Duration) {
	m.garbage.note(m.space.Tiers().Cold, m.store.Stats().PutBytes, now)
	m.garbage.covered = m.garbage.bytes
	m.garbage.bytes = 0
	m.presnapshotSpill = presnapshotSpill{}
	m.store.BeginTrace()
}

// EndSnapshot is called when it has ended, well or not.
func (m *Manager) EndSnapshot(durable bool, now time.Duration) {
	if !durable {
		m.garbage.add(m.garbage.covered, now)
		return
	}
	anySparse := m.store.MarkSparse(min(m.settings.StreamMemory, minWasteBytes))
	if anySparse {
		m.compaction.wanted = true
	}
}

// BeginLoad is called before the keyspace is loaded anew.
func (m *Manager) BeginLoad() {
	m.loading = true
	m.presnapshotSpill = presnapshotSpill{}
	m.compaction = compaction{}
	m.endErasure()
	m.store.CloseReaders()
	m.store.BeginTrace()
}

// Loaded is called when the keyspace has been loaded anew.
func (m *Manager) Loaded(now time.Duration) {
	usage, stats := m.space.Tiers(), m.store.Stats()
	m.loading = false
	m.garbage = garbage{cold: usage.Cold, put: stats.PutBytes}
	if dead := stats.BlockBytes() - usage.Cold; dead > 0 {
		m.garbage.add(dead, now)
	}
}

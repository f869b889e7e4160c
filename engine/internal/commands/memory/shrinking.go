package memory

import (
	"runtime/debug"
	"time"

	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Memory is given back shrinkDelay after the data has shrunk to half, and by at least shrinkBytes.
const (
	shrinkDelay = 2 * time.Second
	shrinkBytes = 16 << 20
)

// ReturnUnused gives memory back to the system once the data has shrunk, since an idle process would not
// collect its garbage for minutes. now is on the monotonic clock. It returns how soon it should be called again.
func (m *Meter) ReturnUnused(now time.Duration) time.Duration {
	if now >= m.nextLook {
		m.look(now)
	}
	if m.high < shrinkBytes { // There is too little to be worth waking up for.
		return clock.Forever
	}
	return m.nextLook - now
}

func (m *Meter) look(now time.Duration) {
	used := m.space.Used() + m.space.Segments.Stats().CacheBytes
	m.high = max(m.high, used)
	if used <= m.high/2 && m.high-used >= shrinkBytes {
		m.high = used
		go debug.FreeOSMemory()
	}
	m.nextLook = now + shrinkDelay
	if m.high < shrinkBytes { // A busy loop then looks often, so as not to miss a short peak.
		m.nextLook = now + shrinkDelay/20
	}
}

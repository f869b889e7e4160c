package tiering

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// ripeBytes is the least that is worth spilling from one value, to spare snapshots.
const ripeBytes = 1 << 20

// ripening is the spilling that comes before a snapshot.
type ripening struct {
	begun bool
	keys  []keyspace.Lodger
	left  int64 // to spill from the first key; 0 if it has not been asked
}

// Ripen spills a slice of what a snapshot would otherwise save again and again. It reports whether the snapshot may start.
func (m *Manager) Ripen() (done bool) {
	r := &m.ripening
	if !r.begun && m.settings.StreamMemory > 0 {
		r.begun, r.keys = true, m.space.Largest(ripeBytes)
	}
	defer m.store.Flush()
	for steps := 0; len(r.keys) > 0 && m.stuck == nil; steps++ {
		if steps == sliceBytes/stepBytes || !m.writerReady() {
			return false
		}
		left := r.left
		r.left = 0
		m.space.Rearrange(r.keys[0], func(blocks cold.Holder) {
			if left == 0 {
				if left = blocks.Ripe(); left < ripeBytes {
					return
				}
			}
			before := blocks.Usage().Hot
			blocks.Spill(min(left, stepBytes))
			if freed := before - blocks.Usage().Hot; freed > 0 {
				r.left = max(left-freed, 0)
			}
		})
		if r.left == 0 {
			r.keys = r.keys[1:]
		}
	}
	return true
}

// RipenAll runs Ripen to its end.
func (m *Manager) RipenAll() {
	for !m.Ripen() && m.awaitWriter() {
	}
}

// RipenWaits reports whether Ripen has to wait for the store.
func (m *Manager) RipenWaits() bool {
	return len(m.ripening.keys) > 0 && m.stuck == nil && !m.writerReady()
}

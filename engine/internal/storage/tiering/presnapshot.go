package tiering

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// minPresnapshotBytes is the least that is worth spilling from one value before a snapshot.
const minPresnapshotBytes = 1 << 20

// presnapshotSpill is the spilling that comes before a snapshot. A hot block is
// copied into every snapshot, while a cold one is only referred to, so long-lived
// blocks are spilled first.
type presnapshotSpill struct {
	begun bool
	keys  []keyspace.TieredKey
	left  int64 // to spill from the first key; 0 if that has yet to be worked out
}

// SpillForSnapshot spills a slice of what a snapshot would otherwise save again and again. It reports whether the snapshot may start.
func (m *Manager) SpillForSnapshot() (done bool) {
	p := &m.presnapshotSpill
	if !p.begun && m.settings.StreamMemory > 0 {
		p.begun = true
		p.keys = m.space.Largest(minPresnapshotBytes)
	}
	defer m.store.Flush()
	for steps := 0; len(p.keys) > 0 && m.writeErr == nil; steps++ {
		if steps == sliceBytes/stepBytes || !m.writerReady() {
			return false
		}
		left := p.left
		p.left = 0
		m.space.Rearrange(p.keys[0], func(blocks cold.Holder) {
			if left == 0 {
				left = blocks.LongLivedBytes()
				if left < minPresnapshotBytes {
					return
				}
			}
			before := blocks.Usage().Hot
			blocks.Spill(min(left, stepBytes))
			if freed := before - blocks.Usage().Hot; freed > 0 {
				p.left = max(left-freed, 0)
			}
		})
		if p.left == 0 {
			p.keys = p.keys[1:]
		}
	}
	return true
}

// SpillAllForSnapshot runs SpillForSnapshot to its end, or until a write fails.
func (m *Manager) SpillAllForSnapshot() {
	for {
		done := m.SpillForSnapshot()
		if done {
			return
		}
		if err := m.awaitWriter(); err != nil {
			return
		}
	}
}

// SnapshotSpillWaits reports whether SpillForSnapshot has to wait for the store.
func (m *Manager) SnapshotSpillWaits() bool {
	return len(m.presnapshotSpill.keys) > 0 && m.writeErr == nil && !m.writerReady()
}

package tiering

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// erasure is a pass over all cold blocks, after which none holds the text of an entry that was deleted before it began.
// It goes in rounds: find some such blocks, fetch them in the background, and put them in the store again.
type erasure struct {
	active bool
	// A value that changes its key or database may slip past the scan, which then starts again.
	moves uint64

	scan    keyspace.ColdScan
	scanned bool
	queue   []keyspace.TieredKey
	from    uint64 // in the first of the queue
	round   []blockRange
	pinned  *cold.PinnedBlocks
}

// planned reports whether all blocks have been looked at.
func (x *erasure) planned() bool { return x.scanned && len(x.queue) == 0 }

// blockRange is some of one key's blocks.
type blockRange struct {
	key          keyspace.TieredKey
	from, before uint64
}

// BeginErasure starts a pass, which Erase carries out. The old copies of the blocks stay in their files, as dead blocks.
func (m *Manager) BeginErasure() {
	m.erasure = erasure{active: true, moves: m.store.Moves()}
}

// BeginEvacuation follows a snapshot. It starts a pass that also moves all blocks out of
// the files in which that snapshot has found dead ones, so that the next snapshot lets those files go.
func (m *Manager) BeginEvacuation() {
	m.store.MarkForEvacuation()
	m.BeginErasure()
}

// Erase does a slice of the pass, and reports whether that has ended. It fails if a block cannot be read or written.
func (m *Manager) Erase() (done bool, err error) {
	if m.erasure.moves != m.store.Moves() {
		m.BeginErasure()
	}
	switch x := &m.erasure; {
	case m.ErasureWaits():
	case x.pinned != nil:
		err = m.eraseRound()
	default:
		m.planErasure()
		done = x.planned() && x.pinned == nil
	}
	if done || err != nil {
		m.endErasure()
	}
	return done || err != nil, err
}

func (m *Manager) endErasure() {
	m.erasure = erasure{}
	m.store.EndEvacuation()
}

// ErasureWaits reports whether Erase has to wait for the store, which will wake the loop.
func (m *Manager) ErasureWaits() bool {
	pinned := m.erasure.pinned
	return pinned.Pending() || pinned != nil && m.writeErr == nil && !m.writerReady()
}

func (m *Manager) planErasure() {
	x := &m.erasure
	var wanted []cold.Extent
	for steps := 0; steps < sliceSteps && !x.planned(); steps++ {
		if len(x.queue) == 0 {
			var more bool
			x.queue, more = x.scan.Next(m.space, nil)
			x.scanned = !more
			continue
		}
		part := blockRange{key: x.queue[0], from: x.from}
		known := len(wanted)
		var more bool
		m.space.Rearrange(part.key, func(blocks cold.Holder) { wanted, part.before, more = blocks.Unerased(part.from, wanted) })
		if len(wanted) > known {
			x.round = append(x.round, part)
		}
		for _, extent := range wanted[known:] {
			steps += int(extent.Length) / (sliceBytes / sliceSteps)
		}
		if more {
			x.from = part.before
			steps += sliceSteps / 8
		} else {
			x.queue, x.from = x.queue[1:], 0
		}
	}
	if len(wanted) > 0 {
		x.pinned = &cold.PinnedBlocks{Uncached: true}
		m.store.Fetch(x.pinned, wanted, func() {})
	}
}

func (m *Manager) eraseRound() error {
	x := &m.erasure
	if err := m.store.Fault(x.pinned); err != nil {
		return err
	}
	if !m.writerReady() {
		return m.writeErr
	}
	m.store.Use(x.pinned)
	for _, part := range x.round {
		m.space.Rearrange(part.key, func(blocks cold.Holder) { blocks.Erase(part.from, part.before) })
	}
	m.store.Use(nil)
	m.store.Wanted() // Any block that is still wanted has had entries deleted since the pass began, and may stay.
	m.store.Flush()
	x.round, x.pinned = nil, nil
	return nil
}

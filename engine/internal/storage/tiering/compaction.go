package tiering

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// minFragments is how many surplus pieces the indexes may gain before they are joined: a megabyte's worth.
const minFragments = 16 << 10

// compaction is a pass over all cold blocks, which empties sparse files and joins
// blocks that are in pieces. It goes in rounds: find the blocks that a batch of
// values needs for that, fetch them in the background, and rewrite them.
type compaction struct {
	wanted         bool // for sparse files
	active, sparse bool
	moved          bool  // whether it has rewritten anything
	fragments      int64 // after the last pass, or fewer since

	scan    keyspace.ColdScan
	scanned bool
	queue   []keyspace.TieredKey
	from    uint64 // in the first of the queue
	round   []compactionStep
	pinned  *cold.PinnedBlocks
}

// compactionStep is a call of Holder.Compact to repeat once its blocks have been fetched.
type compactionStep struct {
	key  keyspace.TieredKey
	from uint64
}

// compact does a slice of the pass, and reports whether it has more to do at once.
func (m *Manager) compact(usage cold.Usage, now time.Duration) (again bool) {
	c := &m.compaction
	if !c.active {
		c.fragments = min(c.fragments, usage.Fragments)
		fragmented := usage.Fragments >= c.fragments*3/2+minFragments
		if !c.wanted && !fragmented {
			return false
		}
		*c = compaction{active: true, sparse: c.wanted}
	}
	switch {
	case c.pinned.Pending() || !m.writerReady():
		return false
	case c.pinned != nil:
		m.compactRound()
	case c.scanned && len(c.queue) == 0:
		if c.sparse && c.moved {
			m.garbage.add(m.store.Waste(), now)
		}
		*c = compaction{wanted: c.wanted, fragments: usage.Fragments}
	default:
		m.planCompaction()
	}
	return true
}

func (m *Manager) planCompaction() {
	c := &m.compaction
	var wanted []cold.Extent
	var bytes int64
	for steps := 0; steps < sliceSteps && bytes < sliceBytes && len(wanted) < 2*sliceSteps; steps++ {
		if len(c.queue) == 0 {
			var more bool
			c.queue, more = c.scan.Next(m.space, nil)
			if !more {
				c.scanned = true
				break
			}
			continue
		}
		step := compactionStep{c.queue[0], c.from}
		var more bool
		m.space.Rearrange(step.key, func(blocks cold.Holder) { c.from, more = blocks.Compact(step.from) })
		if more {
			steps += sliceSteps / 8
		} else {
			c.queue, c.from = c.queue[1:], 0
		}
		missing := m.store.Wanted()
		for _, x := range missing {
			bytes += int64(x.Length)
		}
		if len(missing) > 0 {
			c.round = append(c.round, step)
			wanted = append(wanted, missing...)
		}
	}
	if len(wanted) > 0 {
		c.pinned = &cold.PinnedBlocks{Uncached: true}
		m.store.Fetch(c.pinned, wanted, func() {})
	}
}

func (m *Manager) compactRound() {
	c := &m.compaction
	put := m.store.Stats().PutBytes
	m.store.Use(c.pinned)
	for _, e := range c.round {
		m.space.Rearrange(e.key, func(blocks cold.Holder) { blocks.Compact(e.from) })
	}
	m.store.Use(nil)
	m.store.Wanted() // What has changed meanwhile is left to the next pass.
	m.store.Flush()
	c.round = nil
	c.pinned = nil
	c.moved = c.moved || m.store.Stats().PutBytes > put
}

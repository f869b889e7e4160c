package tiering

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// minSplinters is how many surplus pieces the indexes may gain before they are joined: a megabyte's worth.
const minSplinters = 16 << 10

// tidying is a pass over all cold blocks, which empties sparse files and joins pieces. It goes
// in rounds: find what a batch of values lacks, fetch that in the background, rewrite it.
type tidying struct {
	wanted         bool // for sparse files
	active, sparse bool
	moved          bool  // whether it has rewritten anything
	splinters      int64 // after the last pass, or fewer since

	scan    keyspace.ColdScan
	scanned bool
	queue   []keyspace.Lodger
	from    uint64 // in the first of the queue
	round   []errand
	claim   *cold.Claim
}

type errand struct {
	key  keyspace.Lodger
	from uint64
}

// tidy does a slice of the pass, and reports whether it has more to do at once.
func (m *Manager) tidy(usage cold.Usage, now time.Duration) (again bool) {
	t := &m.tidying
	if !t.active {
		if t.splinters = min(t.splinters, usage.Splinters); !t.wanted && usage.Splinters < t.splinters*3/2+minSplinters {
			return false
		}
		*t = tidying{active: true, sparse: t.wanted}
	}
	switch {
	case t.claim.Pending() || !m.writerReady():
		return false
	case t.claim != nil:
		m.rewrite()
	case t.scanned && len(t.queue) == 0:
		if t.sparse && t.moved {
			m.garbage.add(m.store.Waste(), now)
		}
		*t = tidying{wanted: t.wanted, splinters: usage.Splinters}
	default:
		m.plan()
	}
	return true
}

func (m *Manager) plan() {
	t := &m.tidying
	var wanted []cold.Extent
	var bytes int64
	for steps := 0; steps < sliceSteps && bytes < sliceBytes && len(wanted) < 2*sliceSteps; steps++ {
		if len(t.queue) == 0 {
			var more bool
			if t.queue, more = t.scan.Next(m.space, nil); !more {
				t.scanned = true
				break
			}
			continue
		}
		now, more := errand{t.queue[0], t.from}, false
		m.space.Rearrange(now.key, func(blocks cold.Holder) { t.from, more = blocks.Tidy(now.from) })
		if more {
			steps += sliceSteps / 8
		} else {
			t.queue, t.from = t.queue[1:], 0
		}
		lacking := m.store.Wanted()
		for _, x := range lacking {
			bytes += int64(x.Length)
		}
		if len(lacking) > 0 {
			t.round, wanted = append(t.round, now), append(wanted, lacking...)
		}
	}
	if len(wanted) > 0 {
		t.claim = &cold.Claim{Uncached: true}
		m.store.Fetch(t.claim, wanted, func() {})
	}
}

func (m *Manager) rewrite() {
	t := &m.tidying
	put := m.store.Stats().PutBytes
	m.store.Use(t.claim)
	for _, e := range t.round {
		m.space.Rearrange(e.key, func(blocks cold.Holder) { blocks.Tidy(e.from) })
	}
	m.store.Use(nil)
	m.store.Wanted() // What has changed meanwhile is left to the next pass.
	m.store.Flush()
	t.round, t.claim, t.moved = nil, nil, t.moved || m.store.Stats().PutBytes > put
}

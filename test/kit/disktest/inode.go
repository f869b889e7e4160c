package disktest

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
)

const (
	pageBytes   = 4096
	sectorBytes = 512
)

var zeros [pageBytes]byte

// inode is a file's contents. A page that is absent holds zeros, and so do the
// live bytes beyond size.
type inode struct {
	pages             map[int64]*page
	dirty             []int64
	size, durableSize int64
	failedSyncs       int
}

type page struct {
	live, durable [pageBytes]byte
	dirty         bool
}

func newInode() *inode { return &inode{pages: map[int64]*page{}} }

func (n *inode) read(p []byte, offset int64) int {
	p = p[:max(0, min(int64(len(p)), n.size-offset))]
	for done := 0; done < len(p); {
		at := offset + int64(done)
		part := p[done:min(len(p), done+int(pageBytes-at%pageBytes))]
		if pg := n.pages[at/pageBytes]; pg != nil {
			copy(part, pg.live[at%pageBytes:])
		} else {
			clear(part)
		}
		done += len(part)
	}
	return len(p)
}

func (n *inode) write(p []byte, offset int64) {
	for len(p) > 0 {
		part := p[:min(len(p), int(pageBytes-offset%pageBytes))]
		number := offset / pageBytes
		if n.pages[number] != nil || !bytes.Equal(part, zeros[:len(part)]) {
			copy(n.touch(number).live[offset%pageBytes:], part)
		}
		p, offset = p[len(part):], offset+int64(len(part))
	}
}

func (n *inode) page(number int64) *page {
	if n.pages[number] == nil {
		n.pages[number] = new(page)
	}
	return n.pages[number]
}

func (n *inode) touch(number int64) *page {
	pg := n.page(number)
	if !pg.dirty {
		pg.dirty = true
		n.dirty = append(n.dirty, number)
	}
	return pg
}

func (n *inode) resize(size int64) {
	if size < n.size {
		n.clearFrom(size)
	}
	n.size = size
}

func (n *inode) clearFrom(offset int64) {
	for number := range n.pages {
		if keep := offset - number*pageBytes; keep < pageBytes {
			clear(n.touch(number).live[max(0, keep):])
		}
	}
}

func (n *inode) sync() {
	for _, number := range n.dirty {
		pg := n.pages[number]
		pg.durable = pg.live
		pg.dirty = false
	}
	n.dirty = n.dirty[:0]
	n.durableSize = n.size
}

// failSync does what Linux does: the pages stay readable, but count as clean
// and are never written.
func (n *inode) failSync() {
	for _, number := range n.dirty {
		n.pages[number].dirty = false
	}
	n.dirty = n.dirty[:0]
	n.failedSyncs++
}

func (n *inode) clone() *inode {
	c := *n
	c.pages, c.dirty = make(map[int64]*page, len(n.pages)), slices.Clone(n.dirty)
	for number, pg := range n.pages {
		copied := *pg
		c.pages[number] = &copied
	}
	return &c
}

// losePower keeps each unsynced sector with the given chance, and tears some.
func (n *inode) losePower(random *rand.Rand, chance float64) {
	for _, number := range slices.Sorted(maps.Keys(n.pages)) {
		pg := n.pages[number]
		for at := 0; pg.dirty && at < pageBytes; at += sectorBytes {
			length := sectorBytes
			if random.IntN(8) == 0 {
				length = random.IntN(sectorBytes)
			}
			if random.Float64() < chance {
				copy(pg.durable[at:at+length], pg.live[at:])
			}
		}
		pg.live = pg.durable
	}
	if random.Float64() >= chance {
		n.size = n.durableSize
	}
	n.clearFrom(n.size)
	n.sync()
}

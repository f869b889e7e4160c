package entries

import (
	"slices"
	"sort"

	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

const (
	pageBlocks         = 224 // times indexBytesPerBlock, one of the allocator's size classes
	indexBytesPerBlock = 64
)

// index lists the blocks in order, in pages that clones share until one changes them.
//
// All cold blocks come before all hot ones, since only the first hot block is ever spilled. That lets a page keep the
// bytes of its hot blocks in a slice that lines up with the end of its blocks. A page's total is the sum of its blocks,
// and the index's total that of its pages: edit changes both, and counts and trims rely on them without looking further.
type index struct {
	owner *ordered.Owner
	pages []*page // none is empty
	total tally
}

type page struct {
	owner  *ordered.Owner
	blocks []block
	hot    [][]byte // the bytes of the last blocks: cold ones all come first
	total  tally
}

func (p *page) end() Position { return p.blocks[len(p.blocks)-1].end() }

func (p *page) firstHot() int { return len(p.blocks) - len(p.hot) }

// place locates a block. Past the last block, page is len(pages).
type place struct{ page, block int }

func (x *index) clone() index {
	x.owner = new(ordered.Owner)
	return index{owner: new(ordered.Owner), pages: slices.Clone(x.pages), total: x.total}
}

func (x *index) holds(at place) bool { return at.page < len(x.pages) }

// at returns a block, for reading only: its page may be shared with a clone.
func (x *index) at(at place) *block { return &x.pages[at.page].blocks[at.block] }

// hotBytes returns the bytes of a block that is not cold.
func (x *index) hotBytes(at place) []byte {
	p := x.pages[at.page]
	return p.hot[at.block-p.firstHot()]
}

func (x *index) firstHot() place {
	i := sort.Search(len(x.pages), func(i int) bool { return len(x.pages[i].hot) > 0 })
	if i == len(x.pages) {
		return place{i, 0}
	}
	return place{i, x.pages[i].firstHot()}
}

func (x *index) last() place {
	n := len(x.pages) - 1
	return place{n, len(x.pages[n].blocks) - 1}
}

func (x *index) after(at place) place {
	if at.block+1 < len(x.pages[at.page].blocks) {
		return place{at.page, at.block + 1}
	}
	return place{at.page + 1, 0}
}

func (x *index) before(at place) (place, bool) {
	switch {
	case at.block > 0:
		return place{at.page, at.block - 1}, true
	case at.page > 0:
		return place{at.page - 1, len(x.pages[at.page-1].blocks) - 1}, true
	}
	return at, false
}

// locate returns the first block that ends after p.
func (x *index) locate(p Position) place {
	i := sort.Search(len(x.pages), func(i int) bool { return x.pages[i].end() > p })
	if i == len(x.pages) {
		return place{i, 0}
	}
	blocks := x.pages[i].blocks
	return place{i, sort.Search(len(blocks), func(j int) bool { return blocks[j].end() > p })}
}

// locateID returns the last block that does not begin after id, and false if all do.
func (x *index) locateID(id ids.ID) (place, bool) {
	i := sort.Search(len(x.pages), func(i int) bool { return id.Less(x.pages[i].blocks[0].first) }) - 1
	if i < 0 {
		return place{}, false
	}
	blocks := x.pages[i].blocks
	return place{i, sort.Search(len(blocks), func(j int) bool { return id.Less(blocks[j].first) }) - 1}, true
}

// edit makes a page changeable, and accounts for the change that will be made to it.
func (x *index) edit(i int, change tally) *page {
	p := x.pages[i]
	if p.owner != x.owner {
		p = &page{owner: x.owner, blocks: slices.Clone(p.blocks), hot: slices.Clone(p.hot), total: p.total}
		x.pages[i] = p
	}
	p.total.add(change, 1)
	x.total.add(change, 1)
	return p
}

// push adds a block, with its bytes unless it is cold.
func (x *index) push(b block, data []byte) {
	if !b.isCold() {
		b.extent.Length = uint32(cap(data))
	}
	if n := len(x.pages); n == 0 || len(x.pages[n-1].blocks) == pageBlocks {
		hasSparePage := cap(x.pages) > n && x.pages[:n+1][n] != nil && x.pages[:n+1][n].owner == x.owner
		if hasSparePage {
			x.pages = x.pages[:n+1] // the page that remove left behind
		} else {
			x.pages = append(x.pages, &page{owner: x.owner})
		}
	}
	p := x.edit(len(x.pages)-1, b.tally())
	if n := len(p.blocks); n == cap(p.blocks) {
		p.blocks = append(make([]block, 0, min(2*n+1, pageBlocks)), p.blocks...)
	}
	p.blocks = append(p.blocks, b)
	if !b.isCold() {
		p.hot = append(p.hot, data)
	}
}

func (x *index) replace(at place, b block) {
	x.edit(at.page, b.tally().minus(x.at(at).tally())).blocks[at.block] = b
}

// replaceHot is replace with new bytes.
func (x *index) replaceHot(at place, b block, data []byte) {
	b.extent.Length = uint32(cap(data))
	x.replace(at, b)
	p := x.pages[at.page]
	p.hot[at.block-p.firstHot()] = data
}

// makeCold gives the first hot block a place on disk, where it has been put without the text of its deleted entries.
func (x *index) makeCold(at place, extent cold.Extent) {
	b := *x.at(at)
	b.extent = extent
	b.erased = b.deleted()
	x.replace(at, b)
	p := x.pages[at.page]
	p.hot = without(p.hot, 0)
	if len(p.hot) == 0 {
		p.hot = nil
	}
}

// without removes an item, and moves nothing if that is the first.
func without[T any](items []T, i int) []T {
	if i > 0 || len(items) == 1 {
		return slices.Delete(items, i, i+1)
	}
	clear(items[:1])
	return items[1:]
}

func (x *index) remove(at place) {
	p := x.edit(at.page, tally{}.minus(x.at(at).tally()))
	if i := at.block - p.firstHot(); i >= 0 {
		p.hot = without(p.hot, i)
	}
	p.blocks = without(p.blocks, at.block)
	switch {
	case len(p.blocks) > 0:
	case len(x.pages) == 1:
		x.pages = x.pages[:0] // the page stays behind for push, as a drained queue soon needs it
	default:
		x.pages = slices.Delete(x.pages, at.page, at.page+1)
	}
}

// removePages removes the first n pages.
func (x *index) removePages(n int) {
	for _, p := range x.pages[:n] {
		x.total = x.total.minus(p.total)
	}
	x.pages = slices.Delete(x.pages, 0, n)
}

// tallyBefore sums the blocks before a place.
func (x *index) tallyBefore(at place) (t tally) {
	for _, p := range x.pages[:at.page] {
		t = t.plus(p.total)
	}
	for i := range at.block {
		t = t.plus(x.pages[at.page].blocks[i].tally())
	}
	return t
}

package lists

import (
	"math"
	"slices"
	"unsafe"
)

const (
	maxChildren = 64
	// chunkOverheadBytes allows for branches being half full.
	chunkOverheadBytes = 2 * int64(unsafe.Sizeof(node{}))
)

// node is a chunk, or a branch over nodes. The chunks of a list hang from a
// shallow tree, so that a copy shares all of them and an index is found quickly.
// Only the root is ever empty.
type node struct {
	buf      []byte // a chunk's entries are buf[start:]
	children []node // nil in a chunk
	count    int    // elements in or below the node
	start    uint32

	// shared means that a clone of the list can reach buf or children, so they must be copied before a write.
	// It applies to everything below the node too. Clone sets it only on the root, and ownChildren hands it down as
	// each branch is copied. So a chunk's own flag can be trusted only if the chunk was reached through
	// chunkForWrite. A snapshot reads a clone on its own goroutine, and a write to shared memory would change what it saves.
	shared bool
}

func (n *node) isChunk() bool { return n.children == nil }

// ownChildren gives a branch its own copy of children, if a clone shares them.
func (n *node) ownChildren() {
	if n.shared {
		n.children = slices.Clone(n.children)
		n.shared = false
		for i := range n.children {
			n.children[i].shared = true
		}
	}
}

func (n *node) recount() {
	n.count = 0
	for i := range n.children {
		n.count += n.children[i].count
	}
}

// edge returns an index that leads to the outermost chunk, whatever the counts on the way.
func edge(at side) int {
	if at == left {
		return math.MinInt
	}
	return math.MaxInt
}

// locate returns which child holds the element at index, and the element's index there.
func (n *node) locate(index int) (child, within int) {
	last := len(n.children) - 1
	if index == edge(right) {
		return last, index
	}
	for child < last && index >= n.children[child].count {
		index -= n.children[child].count
		child++
	}
	return child, index
}

// chunkAt returns, for reading, the chunk that holds the element at index, and the element's index there.
func (l *List) chunkAt(index int) (chunk *node, within int) {
	n := &l.root
	for !n.isChunk() {
		var child int
		child, index = n.locate(index)
		n = &n.children[child]
	}
	return n, index
}

// chunkForWrite is like chunkAt, but copies the shared branches on the way, so that the chunk's node may be changed.
// It adds delta to the counts of the branches that it passes.
func (l *List) chunkForWrite(index, delta int) (chunk *node, within int) {
	n := &l.root
	for !n.isChunk() {
		n.ownChildren()
		n.count += delta
		var child int
		child, index = n.locate(index)
		n = &n.children[child]
	}
	return n, index
}

// replaceChunk replaces the chunk that holds the element at index with any number of chunks.
func (l *List) replaceChunk(index int, chunks ...node) {
	if l.root.isChunk() {
		l.root = node{children: append(make([]node, 0, 4), l.root)}
	}
	for i := range chunks {
		l.bytes += chunkOverheadBytes + int64(cap(chunks[i].buf))
	}
	l.bytes -= chunkOverheadBytes + int64(l.root.replaceChunk(index, chunks))
	if len(l.root.children) == 0 {
		*l = List{}
	}
	l.splitRoot()
	for len(l.root.children) == 1 && !l.root.children[0].isChunk() {
		l.root.ownChildren()
		l.root = l.root.children[0]
	}
}

// replaceChunk does the work of List.replaceChunk below a branch, and returns the capacity of the chunk that it took out.
func (n *node) replaceChunk(index int, chunks []node) (freed int) {
	n.ownChildren()
	i, within := n.locate(index)
	if child := &n.children[i]; child.isChunk() {
		freed = cap(child.buf)
		n.children = slices.Replace(n.children, i, i+1, chunks...)
	} else {
		freed = child.replaceChunk(within, chunks)
		if len(child.children) == 0 {
			n.children = slices.Delete(n.children, i, i+1)
		} else {
			n.splitChild(i)
		}
	}
	n.recount()
	return freed
}

func branchOver(first, second node) node {
	return node{children: []node{first, second}, count: first.count + second.count}
}

// splitRoot adds a level if the root is overfull.
func (l *List) splitRoot() {
	if len(l.root.children) > maxChildren {
		second := l.root.split()
		l.root = branchOver(l.root, second)
	}
}

// splitChild halves a child if it is overfull.
func (n *node) splitChild(i int) {
	if len(n.children[i].children) > maxChildren {
		second := n.children[i].split()
		n.children = slices.Insert(n.children, i+1, second)
	}
}

// split returns the second half of a branch, and keeps the first.
func (n *node) split() node {
	half := len(n.children) / 2
	second := node{children: slices.Clone(n.children[half:])}
	n.children = slices.Clone(n.children[:half])
	n.recount()
	second.recount()
	return second
}

// joinAt merges the chunks that meet just before index, if they are small. That keeps edits from fragmenting a list.
func (l *List) joinAt(index int) {
	if index <= 0 || index >= l.Len() {
		return
	}
	first, _ := l.chunkAt(index - 1)
	second, _ := l.chunkAt(index)
	if first == second || len(first.entries())+len(second.entries()) > chunkBytes/2 {
		return
	}
	joined := newChunk(first.count+second.count, first.entries(), second.entries())
	l.replaceChunk(index)
	l.replaceChunk(index-1, joined)
}

// shrink gives back the memory of a list that was large and has become small.
func (l *List) shrink() {
	alreadySmall := l.root.isChunk() && l.bytes < chunkBytes/2
	if alreadySmall || len(l.root.children) > 1 {
		return
	}
	if only, _ := l.chunkAt(0); len(only.entries()) < chunkBytes/16 {
		root := newChunk(only.count, only.entries())
		*l = List{root: root, bytes: int64(cap(root.buf))}
	}
}

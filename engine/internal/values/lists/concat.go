package lists

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Absorb implements command.Merger: the other list goes on the right. It takes logarithmic time.
func (l *List) Absorb(v command.Value) {
	other, seam := v.(*List), l.Len()
	if other.Len() == 0 {
		return
	}
	if seam == 0 {
		*l = *other
		return
	}
	switch taller := l.root.height() - other.root.height(); {
	case taller > 0:
		l.root.attach(right, other.root, taller)
	case taller < 0:
		shorter := l.root
		l.root = other.root
		l.root.attach(left, shorter, -taller)
	default:
		l.root = branchOver(l.root, other.root)
	}
	l.splitRoot()
	l.bytes += other.bytes + chunkOverheadBytes
	l.joinAt(seam)
}

// height counts the branches above a chunk. It is the same for all of them.
func (n *node) height() int {
	if n.isChunk() {
		return 0
	}
	return 1 + n.children[0].height()
}

// attach adds a shorter tree at one edge. levels is how much shorter it is, so all chunks end up at the same depth.
func (n *node) attach(at side, tree node, levels int) {
	n.ownChildren()
	if levels == 1 {
		n.children = slices.Insert(n.children, int(at)*len(n.children), tree)
	} else {
		i, _ := n.locate(edge(at))
		n.children[i].attach(at, tree, levels-1)
		n.splitChild(i)
	}
	n.recount()
}

package ordered

import (
	"slices"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

const (
	maxWidth   = 64
	thinWidth  = maxWidth / 4     // a node this thin looks for a neighbour to join
	mergeWidth = maxWidth * 3 / 4 // if together they are no wider than this
)

// node is a leaf or has children. Only the root may be empty.
type node[V any] struct {
	owner    *Owner
	count    int // keys in the subtree
	leaf     row[V]
	children row[*node[V]] // Each one's key is above every key under the children before it, and not above any key under it.
}

func (n *node[V]) isLeaf() bool { return n.children.items == nil }

func (n *node[V]) width() int { return n.leaf.len() + n.children.len() }

func (n *node[V]) firstKey() ids.ID {
	if n.isLeaf() {
		return n.leaf.at(0).key
	}
	return n.children.at(0).key
}

func (n *node[V]) ownedBy(o *Owner) *node[V] {
	if n.owner == o {
		return n
	}
	return n.copyFor(o)
}

func (n *node[V]) copyFor(o *Owner) *node[V] {
	c := &node[V]{owner: o, count: n.count}
	c.leaf.items = slices.Clone(n.leaf.live())
	c.children.items = slices.Clone(n.children.live())
	return c
}

// ownChild makes child i changeable. The node itself already is.
func (n *node[V]) ownChild(i int) *node[V] {
	child := n.children.at(i)
	if child.value.owner != n.owner {
		child.value = child.value.copyFor(n.owner)
	}
	return child.value
}

// route returns the child under which the key belongs.
func (n *node[V]) route(key ids.ID) int {
	if n.children.len() == 1 || key.Less(n.children.at(1).key) {
		return 0
	}
	i, found := n.children.search(key)
	if found {
		return i
	}
	return i - 1
}

// slot finds or adds the key in a node that has room.
func (n *node[V]) slot(key ids.ID, rightmost bool) (value *V, found bool) {
	if n.isLeaf() {
		i, found := n.leaf.search(key)
		if found {
			return &n.leaf.at(i).value, true
		}
		n.count++
		return &n.leaf.insert(i, key).value, false
	}
	i := n.route(key)
	if n.ownChild(i).width() == maxWidth {
		n.split(i, key, rightmost && i == n.children.len()-1)
		i = n.route(key)
	}
	child := n.children.at(i)
	if key.Less(child.key) {
		child.key = key
	}
	value, found = child.value.slot(key, rightmost && i == n.children.len()-1)
	if !found {
		n.count++
	}
	return value, found
}

// split divides child i to make room for key. A key past the map's end gets an
// empty leaf, so that ascending keys leave full leaves behind.
func (n *node[V]) split(i int, key ids.ID, rightmost bool) {
	left, right := n.children.at(i).value, &node[V]{owner: n.owner}
	switch {
	case !left.isLeaf():
		right.children = left.children.cut(maxWidth / 2)
		for _, child := range right.children.items {
			right.count += child.value.count
		}
		key = right.firstKey()
	case rightmost && left.leaf.at(maxWidth-1).key.Less(key):
		right.leaf = left.leaf.cut(maxWidth)
	default:
		right.leaf = left.leaf.cut(maxWidth / 2)
		right.count = right.leaf.len()
		key = right.firstKey()
	}
	left.count -= right.count
	n.children.insert(i+1, key).value = right
}

func (n *node[V]) delete(key ids.ID) (value V, found bool) {
	if n.isLeaf() {
		i, found := n.leaf.search(key)
		if !found {
			return value, false
		}
		n.count--
		return n.leaf.remove(i), true
	}
	i := n.route(key)
	child := n.ownChild(i)
	value, found = child.delete(key)
	if !found {
		return value, false
	}
	n.count--
	if child.count == 0 {
		n.children.remove(i)
	} else if child.width() <= thinWidth {
		merged := n.merge(i - 1)
		if !merged {
			n.merge(i)
		}
	}
	return value, true
}

// merge joins children i and i+1 if both exist and are thin enough.
func (n *node[V]) merge(i int) bool {
	if i < 0 || i+1 >= n.children.len() || n.children.at(i).value.width()+n.children.at(i+1).value.width() > mergeWidth {
		return false
	}
	left, right := n.ownChild(i), n.children.remove(i+1)
	left.count += right.count
	left.leaf.extend(right.leaf.live())
	left.children.extend(right.children.live())
	return true
}

func (n *node[V]) ascend(from ids.ID, yield func(ids.ID, V) bool) bool {
	if n.isLeaf() {
		i, _ := n.leaf.search(from)
		for _, it := range n.leaf.live()[i:] {
			if !yield(it.key, it.value) {
				return false
			}
		}
		return true
	}
	for _, child := range n.children.live()[n.route(from):] {
		if !child.value.ascend(from, yield) {
			return false
		}
	}
	return true
}

package ranktree

import "github.com/millrace-mq/millrace/engine/internal/containers/packed"

// Put stores an entry, and returns the one with the same key and name that it replaces.
func (t *Tree) Put(key uint64, e packed.Entry) (old packed.Entry, replaced bool) {
	if t.root == nil {
		t.root = t.newNode(false)
	}
	name := e.Name()
	n := t.own(&t.root)
	if n.n == width {
		t.root = t.newNode(true)
		t.root.n = 1
		t.root.link(0, n)
	}
	return t.put(t.root, key, name, e)
}

// put needs a node that the tree owns and that is not full.
func (t *Tree) put(n *node, key uint64, name []byte, e packed.Entry) (old packed.Entry, replaced bool) {
	slot, equal := n.find(key, name)
	if n.branches == nil {
		if equal {
			old = n.entries[slot]
		} else {
			slot++
			n.open(slot, 1)
			t.items++
		}
		n.keys[slot], n.entries[slot] = key, e
		return old, equal
	}
	first := slot < 0 || equal // whether e will be the first item below its branch
	slot = max(slot, 0)
	child := t.own(&n.branches[slot].child)
	if child.n == width {
		t.split(n, slot, key > child.keys[width-1] && slot == n.n-1)
		slot, equal = n.find(key, name)
		first = slot < 0 || equal
		slot = max(slot, 0)
		child = n.branches[slot].child
	}
	old, replaced = t.put(child, key, name, e)
	if !replaced {
		n.branches[slot].items++
	}
	if first {
		n.keys[slot], n.entries[slot] = key, e
	}
	return old, replaced
}

// split divides a full child. Where keys arrive in order, as times do, the left part will not grow again and keeps more.
func (t *Tree) split(parent *node, slot int, appending bool) {
	left := parent.branches[slot].child
	keep := width / 2
	if appending {
		keep = width - minFill
	}
	right := t.newNode(left.branches != nil)
	right.take(0, left, keep, width)
	parent.open(slot+1, 1)
	parent.link(slot, left)
	parent.link(slot+1, right)
}

// Delete removes and returns the entry with a key and name.
func (t *Tree) Delete(key uint64, name []byte) (old packed.Entry, found bool) {
	if t.root == nil {
		return old, false
	}
	root := t.own(&t.root)
	old, found = t.delete(root, key, name)
	if root.branches != nil && root.n == 1 {
		t.root = root.branches[0].child
		t.size -= root.size()
	}
	return old, found
}

func (t *Tree) delete(n *node, key uint64, name []byte) (old packed.Entry, found bool) {
	slot, equal := n.find(key, name)
	if n.branches == nil && equal {
		old = n.entries[slot]
		n.cut(slot, slot+1)
		t.items--
		return old, true
	}
	if n.branches == nil || slot < 0 {
		return old, false
	}
	child := t.own(&n.branches[slot].child)
	old, found = t.delete(child, key, name)
	if !found {
		return old, false
	}
	n.branches[slot].items--
	if equal {
		n.keys[slot], n.entries[slot] = child.keys[0], child.entries[0]
	}
	if child.n < minFill {
		t.rebalance(n, min(slot, n.n-2))
	}
	return old, true
}

// rebalance merges the children at a slot and the next, or evens them out.
func (t *Tree) rebalance(parent *node, slot int) {
	left, right := t.own(&parent.branches[slot].child), t.own(&parent.branches[slot+1].child)
	half := (left.n + right.n) / 2
	switch {
	case left.n+right.n <= width-minFill:
		left.take(left.n, right, 0, right.n)
		parent.cut(slot+1, slot+2)
		parent.link(slot, left)
		t.size -= right.size()
		return
	case left.n < half:
		left.take(left.n, right, 0, half-left.n)
	default:
		right.take(0, left, half, left.n)
	}
	parent.link(slot, left)
	parent.link(slot+1, right)
}

func (t *Tree) newNode(inner bool) *node {
	n := &node{owner: t.owner}
	if inner {
		n.branches = new([width]branch)
	}
	t.size += n.size()
	return n
}

// own returns the node at a link, after replacing it with a copy if a clone may reach it.
func (t *Tree) own(link **node) *node {
	if (*link).owner != t.owner {
		clone := **link
		clone.owner = t.owner
		if clone.branches != nil {
			branches := *clone.branches
			clone.branches = &branches
		}
		*link = &clone
	}
	return *link
}

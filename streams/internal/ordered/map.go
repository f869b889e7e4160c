// Package ordered is a copy-on-write B+ tree with 128-bit keys. It is built for queues:
// adding at the end and removing at the front move nothing, and a leaf of plain
// values holds no pointer for the collector to follow.
package ordered

import (
	"iter"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Owner says which nodes may be changed in place. Every node remembers the Owner that made it. Every change names an
// Owner, and first copies the nodes on its path that another one made. So to clone any number of maps, nested ones too,
// copy them as plain values and give both sides a new Owner. If either side kept the old one, it would change nodes that
// the other still sees.
type Owner struct{ _ byte }

// Map is ordered by key. The zero value is empty.
type Map[V any] struct{ root *node[V] }

// Set is a Map of keys alone.
type Set = Map[struct{}]

// Len returns the number of keys.
func (m Map[V]) Len() int {
	if m.root == nil {
		return 0
	}
	return m.root.count
}

// Get returns the key's value.
func (m Map[V]) Get(key ids.ID) (value V, found bool) {
	if m.Len() == 0 {
		return value, false
	}
	n := m.root
	for !n.isLeaf() {
		n = n.children.at(n.route(key)).value
	}
	i, found := n.leaf.search(key)
	if found {
		value = n.leaf.at(i).value
	}
	return value, found
}

// Has reports whether the key is present.
func (m Map[V]) Has(key ids.ID) bool {
	_, found := m.Get(key)
	return found
}

// Slot returns the place of the key's value, and whether it was there before.
// A new value is zero. The pointer is valid until the map next changes.
func (m *Map[V]) Slot(o *Owner, key ids.ID) (value *V, found bool) {
	if m.root == nil {
		m.root = &node[V]{owner: o}
	}
	m.root = m.root.ownedBy(o)
	if m.root.width() == maxWidth {
		top := &node[V]{owner: o, count: m.root.count}
		top.children.insert(0, m.root.firstKey()).value = m.root
		m.root = top
	}
	return m.root.slot(key, true)
}

// Put sets the key's value.
func (m *Map[V]) Put(o *Owner, key ids.ID, value V) {
	slot, _ := m.Slot(o, key)
	*slot = value
}

// Delete removes the key, and returns its value.
func (m *Map[V]) Delete(o *Owner, key ids.ID) (value V, found bool) {
	if m.Len() == 0 {
		return value, false
	}
	m.root = m.root.ownedBy(o)
	value, found = m.root.delete(key)
	for m.root.children.len() == 1 {
		m.root = m.root.children.at(0).value
	}
	return value, found
}

// First returns the least key and its value.
func (m Map[V]) First() (key ids.ID, value V, found bool) {
	if m.Len() == 0 {
		return key, value, false
	}
	n := m.root
	for !n.isLeaf() {
		n = n.children.at(0).value
	}
	first := n.leaf.at(0)
	return first.key, first.value, true
}

// Last returns the greatest key and its value.
func (m Map[V]) Last() (key ids.ID, value V, found bool) {
	if m.Len() == 0 {
		return key, value, false
	}
	n := m.root
	for !n.isLeaf() {
		n = n.children.at(n.children.len() - 1).value
	}
	last := n.leaf.at(n.leaf.len() - 1)
	return last.key, last.value, true
}

// Ceiling returns the least key that is not below from, and its value.
func (m Map[V]) Ceiling(from ids.ID) (key ids.ID, value V, found bool) {
	if m.Len() > 0 {
		m.root.ascend(from, func(k ids.ID, v V) bool {
			key, value, found = k, v, true
			return false
		})
	}
	return key, value, found
}

// From visits the keys that are not below from, in order. The map must not change meanwhile.
func (m Map[V]) From(from ids.ID) iter.Seq2[ids.ID, V] {
	return func(yield func(ids.ID, V) bool) {
		if m.root != nil {
			m.root.ascend(from, yield)
		}
	}
}

// All visits every key in order.
func (m Map[V]) All() iter.Seq2[ids.ID, V] { return m.From(ids.ID{}) }

// CountFrom returns how many keys are not below from.
func (m Map[V]) CountFrom(from ids.ID) int {
	if m.Len() == 0 {
		return 0
	}
	n, count := m.root, m.root.count
	for !n.isLeaf() {
		i := n.route(from)
		for _, before := range n.children.live()[:i] {
			count -= before.value.count
		}
		n = n.children.at(i).value
	}
	i, _ := n.leaf.search(from)
	return count - i
}

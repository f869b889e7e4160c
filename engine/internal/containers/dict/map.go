package dict

import "github.com/millrace-mq/millrace/engine/internal/containers/packed"

// Map is a dictionary of any size. It is packed, in order of insertion, until it outgrows its limits; from then on it is a Table.
// The zero value is empty. Slices that it hands out are valid until it next changes.
type Map struct {
	small packed.Pairs
	large *Table
}

// Packed reports whether the map is still small.
func (m *Map) Packed() bool { return m.large == nil }

// Encoding returns Redis's name for the layout.
func (m *Map) Encoding() string {
	if m.Packed() {
		return "listpack"
	}
	return "hashtable"
}

// Len returns the number of names.
func (m *Map) Len() int {
	if m.Packed() {
		return m.small.Len()
	}
	return m.large.Len()
}

// Size returns the bytes of memory held, without the Map itself.
func (m *Map) Size() int64 {
	if m.Packed() {
		return m.small.Size()
	}
	return m.large.Size()
}

// Clone returns an independent copy.
func (m *Map) Clone() Map {
	if m.Packed() {
		return Map{small: m.small.Clone()}
	}
	clone := m.large.Clone()
	return Map{large: &clone}
}

// Reserve makes room in a new map for n bytes of packed pairs.
func (m *Map) Reserve(n int) { m.small.Reserve(n) }

// Get returns a name's value.
func (m *Map) Get(name []byte) (value []byte, found bool) {
	if m.Packed() {
		value, _, found = m.small.Find(name)
		return value, found
	}
	return m.large.Get(name)
}

// Set stores a copy of a pair, and reports whether the name is new.
func (m *Map) Set(name, value []byte, limits packed.Limits) bool {
	if m.Packed() && limits.AllowString(name) && limits.AllowString(value) {
		_, place, found := m.small.Find(name)
		m.small.Put(place, name, value)
		if m.small.Exceeds(limits) {
			m.unpack()
		}
		return !found
	}
	m.unpack()
	_, replaced := m.large.Put(packed.NewEntry(name, value))
	return !replaced
}

// unpack turns the map into a Table, unless it is one.
func (m *Map) unpack() {
	if !m.Packed() {
		return
	}
	table := &Table{}
	m.small.Walk(0, m.small.Len(), func(name, value []byte) bool {
		table.Put(packed.NewEntry(name, value))
		return true
	})
	*m = Map{large: table}
}

// Delete removes a name, and reports whether it was there.
func (m *Map) Delete(name []byte) bool {
	if !m.Packed() {
		_, found := m.large.Delete(name)
		return found
	}
	_, place, found := m.small.Find(name)
	if found {
		m.small.Remove(place)
	}
	return found
}

// Walk visits the pairs with ranks in [from, to), until visit returns false.
func (m *Map) Walk(from, to int, visit func(name, value []byte) bool) {
	if m.Packed() {
		m.small.Walk(from, to, visit)
	} else {
		m.large.Walk(from, to, visit)
	}
}

// Page is Table.Page. A packed map is a single page.
func (m *Map) Page(cursor uint64, count int) (from, to int, next uint64) {
	if m.Packed() {
		return 0, m.Len(), 0
	}
	return m.large.Page(cursor, count)
}

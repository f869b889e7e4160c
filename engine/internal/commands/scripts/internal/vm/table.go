package vm

import (
	"iter"
	"math"
	"slices"
)

// searchedFields is how many fields a table has before it indexes them.
const searchedFields = 16

// Table is a Lua table. Its methods bypass metamethods, and do not check Frozen.
// Iteration takes the elements in order, and then the fields in order of insertion.
type Table struct {
	Meta *Table
	// Frozen means that scripts may not change it.
	Frozen bool

	// elements holds the keys from 1 to its length, and fields all others. The key just after the elements never has
	// a value in fields: absorb moves it over whenever elements grows. Len relies on that to look at elements alone.
	elements []Value
	fields   []field       // a removed one keeps its place, with a nil value, so that iteration can go on from it
	places   map[Value]int // each field's index, once there are more than searchedFields
}

type field struct{ key, value Value }

// NewTable returns a table with room for that many elements and fields.
func NewTable(elements, fields int) *Table {
	return &Table{elements: make([]Value, 0, elements), fields: make([]field, 0, fields)}
}

// NewList returns the table that takes these as its elements.
func NewList(elements []Value) *Table { return &Table{elements: elements} }

// position returns the key as an index into a list, which is 0 if it cannot be one.
func position(key Value) int {
	if n, ok := key.(Number); ok && n >= 1 && n <= math.MaxInt32 && Number(int(n)) == n {
		return int(n)
	}
	return 0
}

func (t *Table) find(key Value) int {
	if t.places != nil {
		if place, ok := t.places[key]; ok {
			return place
		}
		return -1
	}
	if name, ok := key.(String); ok {
		for i := range t.fields {
			if s, ok := t.fields[i].key.(String); ok && s == name {
				return i
			}
		}
		return -1
	}
	for i := range t.fields {
		if t.fields[i].key == key {
			return i
		}
	}
	return -1
}

// Get returns t[key].
func (t *Table) Get(key Value) Value {
	if i := position(key); 0 < i && i <= len(t.elements) {
		return t.elements[i-1]
	}
	if place := t.find(key); place >= 0 {
		return t.fields[place].value
	}
	return nil
}

// Field returns t[name].
func (t *Table) Field(name string) Value { return t.Get(String(name)) }

// At returns t[i].
func (t *Table) At(i int) Value {
	if 0 < i && i <= len(t.elements) {
		return t.elements[i-1]
	}
	return t.Get(Number(i))
}

// SetField does t[name] = value.
func (t *Table) SetField(name string, value Value) { t.setField(String(name), value) }

// SetAt does t[i] = value.
func (t *Table) SetAt(i int, value Value) {
	switch {
	case 0 < i && i <= len(t.elements):
		t.elements[i-1] = value
	case i != len(t.elements)+1:
		t.setField(Number(i), value)
	case value != nil:
		if cap(t.elements) == 0 {
			t.elements = make([]Value, 0, 4)
		}
		t.elements = append(t.elements, value)
		t.absorb()
	}
}

// overlay sets the keys from 1 to these values. Nils among them count towards Len, as in Lua.
func (t *Table) overlay(values []Value) {
	for i := range t.fields {
		if at := position(t.fields[i].key); 0 < at && at <= len(values) {
			t.fields[i].value = nil
		}
	}
	t.elements = slices.Concat(values, t.elements[min(len(values), len(t.elements)):])
	t.absorb()
}

// absorb moves the fields that continue the elements to them.
func (t *Table) absorb() {
	for len(t.fields) > 0 {
		place := t.find(Number(len(t.elements) + 1))
		if place < 0 || t.fields[place].value == nil {
			return
		}
		t.elements = append(t.elements, t.fields[place].value)
		t.fields[place].value = nil
	}
}

// Set does t[key] = value, for a key that is neither nil nor NaN.
func (t *Table) Set(key, value Value) {
	if i := position(key); i > 0 {
		t.SetAt(i, value)
	} else {
		t.setField(key, value)
	}
}

func (t *Table) setField(key, value Value) {
	if place := t.find(key); place >= 0 {
		t.fields[place].value = value
		return
	}
	if value == nil {
		return
	}
	if len(t.fields) == cap(t.fields) {
		t.makeRoom()
	}
	t.fields = append(t.fields, field{key, value})
	if t.places != nil {
		t.places[key] = len(t.fields) - 1
	} else if len(t.fields) > searchedFields {
		t.places = make(map[Value]int, cap(t.fields))
		for place, f := range t.fields {
			t.places[f.key] = place
		}
	}
}

// makeRoom drops the removed fields, and leaves room for as many again as remain.
func (t *Table) makeRoom() {
	live := slices.DeleteFunc(t.fields, func(f field) bool { return f.value == nil })
	if len(live) < len(t.fields) {
		t.places = nil
	}
	t.fields = slices.Grow(live, max(len(live), 4))
}

// Len is Lua's #: a position that holds a value, and whose successor does not.
func (t *Table) Len() int {
	present, absent := 0, len(t.elements)
	if absent == 0 || t.elements[absent-1] != nil {
		return absent
	}
	for absent-present > 1 {
		if middle := (present + absent) / 2; t.elements[middle-1] == nil {
			absent = middle
		} else {
			present = middle
		}
	}
	return present
}

// Next is Lua's next. It also returns how many slots it has looked at, or -1 if the table does not know the key.
func (t *Table) Next(key Value) (nextKey, value Value, slots int) {
	from := position(key)
	if key != nil && (from == 0 || from > len(t.elements)) {
		place := t.find(key)
		if place < 0 {
			return nil, nil, -1
		}
		from = len(t.elements) + place + 1
	}
	nextKey, value, to := t.from(from)
	return nextKey, value, to - from
}

// Slots returns how many places a pass over the table looks at. That includes those of keys that have been removed.
func (t *Table) Slots() int { return len(t.elements) + len(t.fields) }

// from returns the first pair at or after a cursor, which counts elements and then fields, and the cursor after it.
func (t *Table) from(cursor int) (key, value Value, next int) {
	for ; cursor < len(t.elements); cursor++ {
		value = t.elements[cursor]
		if value != nil {
			return Integer(cursor + 1), value, cursor + 1
		}
	}
	for ; cursor-len(t.elements) < len(t.fields); cursor++ {
		if f := t.fields[cursor-len(t.elements)]; f.value != nil {
			return f.key, f.value, cursor + 1
		}
	}
	return nil, nil, cursor
}

// All visits the table in the order of Next.
func (t *Table) All() iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		for key, value, cursor := t.from(0); key != nil; key, value, cursor = t.from(cursor) {
			if !yield(key, value) {
				return
			}
		}
	}
}

// Count returns how many keys the table has.
func (t *Table) Count() (count int) {
	for range t.All() {
		count++
	}
	return count
}

// Positions counts the keys and finds the highest, if all are positive integers.
func (t *Table) Positions() (count, highest int, ok bool) {
	for key := range t.All() {
		i := position(key)
		if i == 0 {
			return 0, 0, false
		}
		count, highest = count+1, max(highest, i)
	}
	return count, highest, true
}

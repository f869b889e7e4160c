package entries

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Entry is one entry as read from a block. It points into the block, and is valid until the list next changes.
type Entry struct {
	ID       ids.ID
	Position Position
	body     []byte
	names    []byte // the body whose field names this one shares, or nil
}

// Detached returns an entry that belongs to no list, and has its own copy of the fields and values.
func Detached(id ids.ID, fields [][]byte) Entry {
	return Entry{ID: id, body: appendBody(make([]byte, 0, bodyBytes(fields, false)), fields, false)}
}

// Pairs returns the number of fields.
func (e *Entry) Pairs() int {
	counted := e.names
	if counted == nil {
		counted = e.body
	}
	n, _ := takeUint(counted)
	return int(n)
}

// All visits each field and its value.
func (e *Entry) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for p := e.pairs(); len(p.body) > 0; {
			if !yield(p.next()) {
				return
			}
		}
	}
}

// AppendFields appends the fields and values, in turn.
func (e *Entry) AppendFields(fields [][]byte) [][]byte {
	for name, value := range e.All() {
		fields = append(fields, name, value)
	}
	return fields
}

// SameFields reports whether two entries have the same fields and values, in the same order.
func (e *Entry) SameFields(other *Entry) bool {
	return slices.EqualFunc(e.AppendFields(nil), other.AppendFields(nil), bytes.Equal)
}

// Value returns the value of the first field of that name.
func (e *Entry) Value(field string) ([]byte, bool) {
	for name, value := range e.All() {
		if string(name) == field {
			return value, true
		}
	}
	return nil, false
}

// Payload returns the bytes of its fields and values together.
func (e *Entry) Payload() (n int64) {
	for name, value := range e.All() {
		n += int64(len(name) + len(value))
	}
	return n
}

// Locator returns what Delete needs to know of the entry.
func (e *Entry) Locator() Locator { return Locator{e.Position, e.Payload()} }

// Payload returns what Entry.Payload will for an entry of these fields and values.
func Payload(fields [][]byte) (n int64) {
	for _, f := range fields {
		n += int64(len(f))
	}
	return n
}

// pairReader walks a body that is known to be well formed.
type pairReader struct{ body, names []byte }

func (e *Entry) pairs() pairReader {
	p := pairReader{e.body, e.names}
	if p.names == nil {
		_, p.body = takeUint(p.body)
	} else {
		_, p.names = takeUint(p.names)
	}
	return p
}

func (p *pairReader) next() (name, value []byte) {
	if p.names == nil {
		name, p.body = takeText(p.body)
	} else {
		name, p.names = takeText(p.names)
		_, p.names = takeText(p.names)
	}
	value, p.body = takeText(p.body)
	return name, value
}

func takeUint(b []byte) (uint64, []byte) {
	if b[0] < 0x80 {
		return uint64(b[0]), b[1:]
	}
	n, width := binary.Uvarint(b)
	return n, b[width:]
}

func skipUint(b []byte) []byte {
	last := 0
	for b[last] >= 0x80 {
		last++
	}
	return b[last+1:]
}

func takeText(b []byte) (text, rest []byte) {
	n, b := takeUint(b)
	return b[:n:n], b[n:]
}

// Package hashes is the hash type and its commands.
package hashes

import (
	"unsafe"

	"github.com/millrace-mq/millrace/engine/internal/containers/dict"
	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

const opSet = effect.FirstValueOp // field, value

// Hash maps fields to values. The zero value is empty, and a nil pointer reads as empty.
// Slices that it hands out must not be changed, and are valid until it next changes.
type Hash struct{ fields dict.Map }

// Len returns the number of fields.
func (h *Hash) Len() int {
	if h == nil {
		return 0
	}
	return h.fields.Len()
}

// Get returns a field's value.
func (h *Hash) Get(field []byte) (value []byte, found bool) {
	if h == nil {
		return nil, false
	}
	return h.fields.Get(field)
}

// Has reports whether a field exists.
func (h *Hash) Has(field []byte) bool {
	_, found := h.Get(field)
	return found
}

// All is an iterator over fields and values; a small hash's come in order of insertion.
func (h *Hash) All(yield func(field, value []byte) bool) {
	if h != nil {
		h.fields.Walk(0, h.Len(), yield)
	}
}

// Set stores a copy of a field and value, and reports whether the field is new.
func (h *Hash) Set(field, value []byte, s *settings.Values) bool {
	return h.fields.Set(field, value, packed.Limits{Entries: s.HashMaxListpackEntries, StringBytes: s.HashMaxListpackValue})
}

// Remove deletes a field, and reports whether it existed.
func (h *Hash) Remove(field []byte) bool { return h.fields.Delete(field) }

func (h *Hash) view() members.View { return &h.fields }

// Kind implements command.Value.
func (h *Hash) Kind() command.Kind { return command.KindHash }

// Encoding implements command.Value.
func (h *Hash) Encoding() string { return h.fields.Encoding() }

// Size implements command.Value.
func (h *Hash) Size() int64 { return int64(unsafe.Sizeof(*h)) + h.fields.Size() }

// Clone implements command.Value.
func (h *Hash) Clone() command.Value { return &Hash{h.fields.Clone()} }

// Save implements command.Value.
func (h *Hash) Save(w *effect.Writer) {
	for field, value := range h.All {
		w.Op(opSet).Bytes(field).Bytes(value)
	}
}

// Apply implements command.Value.
func (h *Hash) Apply(op effect.Op, r *effect.Reader, s *settings.Values) error {
	if op != opSet {
		return members.Apply(h, op, r)
	}
	if field, value := r.Bytes(), r.Bytes(); r.Err() == nil {
		h.Set(field, value, s)
	}
	return r.Err()
}

// Plain implements plain.Describer.
func (h *Hash) Plain() plain.Value { return plain.Hash(h.All) }

func fromPlain(v plain.Value, s *settings.Values) (command.Value, error) {
	h := &Hash{}
	for field, value := range v.(plain.Hash) {
		if !h.Set(field, value, s) {
			return nil, plain.ErrDuplicate
		}
	}
	return h, nil
}

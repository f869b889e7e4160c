// Package sets is the set type and its commands.
package sets

import (
	"strconv"
	"unsafe"

	"github.com/millrace-mq/millrace/engine/internal/containers/dict"
	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const opAdd = effect.FirstValueOp // member

// Set holds distinct strings. The zero value is empty, and a nil pointer reads as empty.
type Set struct {
	// At most one of the two has members. They are in ints while all are integers and few enough; Add moves them
	// to names when that ends. Has and Remove look in only one, so a member in the other would be lost.
	ints  packed.Ints
	names dict.Map
}

func (s *Set) holdsInts() bool { return s.names.Packed() && s.names.Len() == 0 }

// Len returns the number of members.
func (s *Set) Len() int {
	if s == nil {
		return 0
	}
	return s.ints.Len() + s.names.Len()
}

// Has reports whether a member exists.
func (s *Set) Has(member []byte) (found bool) {
	if s == nil {
		return false
	}
	if !s.holdsInts() {
		_, found = s.names.Get(member)
	} else if n, ok := resp.ParseInt(member); ok {
		_, found = s.ints.Find(n)
	}
	return found
}

// All is an iterator over the members. Each must not be changed, and is valid until the next.
func (s *Set) All(yield func(member []byte) bool) {
	if s != nil {
		ranked{s}.Walk(0, s.Len(), func(member, _ []byte) bool { return yield(member) })
	}
}

// Add stores a copy of a member, and reports whether it is new.
func (s *Set) Add(member []byte, config *settings.Values) bool {
	limits := packed.Limits{Entries: config.SetMaxListpackEntries, StringBytes: config.SetMaxListpackValue}
	if s.holdsInts() {
		if n, ok := resp.ParseInt(member); ok {
			added := s.ints.Add(n)
			if s.ints.Exceeds(packed.Limits{Entries: config.SetMaxIntsetEntries}) {
				s.convertInts(packed.Limits{}) // as in Redis, straight to a table
			}
			return added
		}
		s.convertInts(limits)
	}
	return s.names.Set(member, nil, limits)
}

// convertInts moves the members from ints to names.
func (s *Set) convertInts(limits packed.Limits) {
	var digits [20]byte
	for rank := range s.ints.Len() {
		s.names.Set(strconv.AppendInt(digits[:0], s.ints.At(rank), 10), nil, limits)
	}
	s.ints = packed.Ints{}
}

// Remove deletes a member, and reports whether it existed.
func (s *Set) Remove(member []byte) bool {
	if !s.holdsInts() {
		return s.names.Delete(member)
	}
	n, ok := resp.ParseInt(member)
	if !ok {
		return false
	}
	return s.ints.Remove(n)
}

// Kind implements command.Value.
func (s *Set) Kind() command.Kind { return command.KindSet }

// Encoding implements command.Value.
func (s *Set) Encoding() string {
	if s.holdsInts() {
		return "intset"
	}
	return s.names.Encoding()
}

// Size implements command.Value.
func (s *Set) Size() int64 { return int64(unsafe.Sizeof(*s)) + s.ints.Size() + s.names.Size() }

// Clone implements command.Value.
func (s *Set) Clone() command.Value { return &Set{s.ints.Clone(), s.names.Clone()} }

// Save implements command.Value.
func (s *Set) Save(w *effect.Writer) {
	for member := range s.All {
		w.Op(opAdd).Bytes(member)
	}
}

// Apply implements command.Value.
func (s *Set) Apply(op effect.Op, r *effect.Reader, config *settings.Values) error {
	if op != opAdd {
		return members.Apply(s, op, r)
	}
	member := r.Bytes()
	if r.Err() != nil {
		return effect.ErrMalformed
	}
	if added := s.Add(member, config); !added {
		return effect.ErrMalformed
	}
	return nil
}

// Plain implements plain.Describer.
func (s *Set) Plain() plain.Value { return plain.Set(s.All) }

func fromPlain(v plain.Value, config *settings.Values) (command.Value, error) {
	s := &Set{}
	for member := range v.(plain.Set) {
		if !s.Add(member, config) {
			return nil, plain.ErrDuplicate
		}
	}
	return s, nil
}

// ranked is a set as a members.View.
type ranked struct{ *Set }

func (s *Set) view() members.View { return ranked{s} }

func (s ranked) Walk(from, to int, visit func(member, _ []byte) bool) {
	if !s.holdsInts() {
		s.names.Walk(from, to, visit)
		return
	}
	var digits [20]byte
	for rank := from; rank < to; rank++ {
		if !visit(strconv.AppendInt(digits[:0], s.ints.At(rank), 10), nil) {
			return
		}
	}
}

func (s ranked) Page(cursor uint64, count int) (from, to int, next uint64) {
	if s.holdsInts() {
		return 0, s.Len(), 0
	}
	return s.names.Page(cursor, count)
}

// Package plain describes values apart from how they are stored, so that the value
// types and Redis's file formats need not know each other.
//
// A collection is an iterator, so that a huge one is never held twice. What it yields is
// valid only until the next step, and must not be changed. The description of a stored
// value may be walked any number of times; one that is read from a file, only once.
package plain

import (
	"errors"
	"iter"
)

// Value is a String, List, Set, Hash, SortedSet or Stream.
type Value interface{ plain() }

// String is a string's bytes.
type String []byte

// List yields a list's elements from left to right.
type List iter.Seq[[]byte]

// Set yields a set's members.
type Set iter.Seq[[]byte]

// Hash yields a hash's fields with their values.
type Hash iter.Seq2[[]byte, []byte]

// SortedSet yields members with their scores, in any order. No score is NaN.
type SortedSet iter.Seq2[[]byte, float64]

func (String) plain()    {}
func (List) plain()      {}
func (Set) plain()       {}
func (Hash) plain()      {}
func (SortedSet) plain() {}
func (Stream) plain()    {}

// ErrDuplicate is how a value type refuses a description that names a member or field twice.
var ErrDuplicate = errors.New("a member or field occurs twice")

// Describer is a stored value that can describe itself.
type Describer interface {
	// Plain returns a description that reads from the value, and so is valid until the value changes.
	Plain() Value
}

// Lossy is a stored value that may hold state which Redis has no place for, and which its description therefore lacks.
type Lossy interface {
	// LeftBehind names each such piece of state that the value holds now, as in `the policy of group "mail"`.
	// None of them is a message: a Merger counts those.
	LeftBehind() []string
}

package groups

import (
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// Survey remembers how far the search for entries that no group needs has come, so
// that a million pending entries are passed over once and not at every trim.
// It is only a cache: it is not logged.
type Survey struct {
	// Through is the ID up to which every entry is either needed or a candidate.
	Through    ids.ID
	candidates ordered.Set
	owner      *ordered.Owner
}

// clone keeps what is known, so that undoing a transaction does not cost a new search.
func (s *Survey) clone() Survey {
	c := *s
	s.owner, c.owner = new(ordered.Owner), new(ordered.Owner)
	return c
}

// Reset forgets all that is known.
func (s *Survey) Reset() { *s = Survey{} }

// Add notes an entry that may no longer be needed.
func (s *Survey) Add(id ids.ID) {
	if !s.Through.Less(id) {
		s.candidates.Put(s.owner, id, struct{}{})
	}
}

// Drop notes that an entry has gone, or is needed after all.
func (s *Survey) Drop(id ids.ID) { s.candidates.Delete(s.owner, id) }

// After returns the first candidate above id.
func (s *Survey) After(id ids.ID) (ids.ID, bool) {
	next, more := id.Next()
	candidate, _, found := s.candidates.Ceiling(next)
	return candidate, more && found
}

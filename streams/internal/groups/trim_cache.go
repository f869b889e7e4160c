package groups

import (
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// TrimCache remembers how far the search for entries that no group needs has come, so
// that a million pending entries are passed over once and not at every trim. It is not logged.
type TrimCache struct {
	// Through is the ID up to which every entry is either needed or a candidate.
	Through    ids.ID
	candidates ordered.Set // the entries up to Through that may not be needed
	owner      *ordered.Owner
}

// clone keeps what is known, so that undoing a transaction does not cost a new search.
func (c *TrimCache) clone() TrimCache {
	clone := *c
	c.owner, clone.owner = new(ordered.Owner), new(ordered.Owner)
	return clone
}

// Reset forgets all that is known.
func (c *TrimCache) Reset() { *c = TrimCache{} }

// Add notes an entry that may no longer be needed.
func (c *TrimCache) Add(id ids.ID) {
	if !c.Through.Less(id) {
		c.candidates.Put(c.owner, id, struct{}{})
	}
}

// Drop notes that an entry has gone, or is needed after all.
func (c *TrimCache) Drop(id ids.ID) { c.candidates.Delete(c.owner, id) }

// After returns the first candidate above id.
func (c *TrimCache) After(id ids.ID) (ids.ID, bool) {
	next, more := id.Next()
	candidate, _, found := c.candidates.Ceiling(next)
	return candidate, more && found
}

package stream

import (
	"math"

	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// References says what removing an entry does about the groups that still need it.
type References uint8

// The choices, named after their keywords.
const (
	KeepRef References = iota // they keep its ID
	DelRef                    // they forget it
	Acked                     // it is not removed
)

// Trim says which of the oldest entries to remove.
type Trim struct {
	ByID        bool // by MinID, not MaxLen
	MaxLen      int64
	MinID       ids.ID
	Approximate bool
	Limit       int // of entries to remove; 0 is none
	References  References
}

// Trim removes entries, and returns how many. After an error nothing has changed.
func (h Handle) Trim(t Trim) (removed int, err error) {
	if !t.ByID && int64(h.Entries.Len()) <= t.MaxLen {
		return 0, nil
	}
	if t.References == Acked && h.Groups.Len() > 0 {
		removed, err = h.trimUnneeded(t)
	} else {
		removed, err = h.trimFront(t)
	}
	if removed > 0 {
		h.Notify("xtrim")
	}
	return removed, err
}

// PrefetchTrim reads the cold block that a trim will need after one more entry, while the command can still wait for it.
func (h Handle) PrefetchTrim(t Trim) {
	t.MaxLen = max(t.MaxLen-1, 0)
	if h.Exists() && h.Entries.Usage().Cold > 0 && t.MaxLen < int64(h.Entries.Len()) {
		_, _ = h.planCut(t) // The trim itself meets any error again.
	}
}

func (h Handle) trimFront(t Trim) (int, error) {
	cut, err := h.planCut(t)
	if err != nil || cut.Before <= h.Entries.Start() {
		return 0, err
	}
	if t.References == DelRef {
		if err := h.forgetBefore(cut.Before); err != nil {
			return 0, err
		}
	}
	h.Call.Keys.Change(h.Key).Op(opCut).Uint(uint64(cut.Before)).Int(cut.Payload)
	removed, err := h.Entries.Trim(cut)
	must(err)
	return removed, nil
}

func (s *Stream) planCut(t Trim) (cut entries.Cut, err error) {
	var keepFrom entries.Position
	if t.ByID {
		keepFrom, err = s.Entries.Seek(t.MinID)
	} else {
		keepFrom = s.Entries.Skip(s.Entries.Len() - int(t.MaxLen))
	}
	if err != nil {
		return cut, err
	}
	if t.Approximate {
		return s.Entries.CutBlocks(keepFrom, t.Limit), nil
	}
	return s.Entries.CutAt(keepFrom)
}

// forgetBefore has every group forget the entries before a position.
func (h Handle) forgetBefore(p entries.Position) error {
	first, err := h.First()
	if err != nil {
		return err
	}
	last, kept := h.LastID, h.Entries.From(p)
	if kept.Next() {
		last, _ = kept.Entry().ID.Previous()
	} else if kept.Err() != nil {
		return kept.Err()
	}
	forgotten := make([][]ids.ID, h.Groups.Len())
	for i, g := range h.Groups.All() {
		forgotten[i], err = h.withoutDeleted(g.TrackedBetween(first.ID, last))
		if err != nil {
			return err
		}
	}
	for i, g := range h.Groups.All() {
		h.Finish(g, groups.Trimmed, forgotten[i]...)
	}
	return nil
}

// withoutDeleted drops the IDs of entries that a client has deleted. A trim does not remove those, so groups keep them.
func (s *Stream) withoutDeleted(list []ids.ID) ([]ids.ID, error) {
	finder, kept := s.Entries.Finder(), list[:0]
	for _, id := range list {
		if !s.MaxDeletedID.Less(id) {
			e, err := finder.ByID(id)
			if err != nil {
				return nil, err
			}
			if e == nil {
				continue
			}
		}
		kept = append(kept, id)
	}
	return kept, nil
}

// trimUnneeded removes only entries that no group needs. It goes entry by entry even
// if the trim is approximate, as one pending entry would otherwise keep a whole block.
func (h Handle) trimUnneeded(t Trim) (int, error) {
	wanted := h.Entries.Len()
	if !t.ByID {
		wanted -= int(t.MaxLen)
	}
	if t.Limit > 0 {
		wanted = min(wanted, t.Limit)
	}
	var scratch [8]Victim
	victims, search := scratch[:0], h.search(math.MaxInt)
	for len(victims) < wanted {
		v, found := search.next()
		if !found || t.ByID && !v.ID.Less(t.MinID) {
			break
		}
		victims = append(victims, v)
	}
	if search.err != nil {
		return 0, search.err
	}
	h.remove(victims)
	return len(victims), nil
}

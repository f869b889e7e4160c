package stream

import (
	"slices"

	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Copies is the groups' own copies of some redriven messages, by ID.
type Copies map[ids.ID][]groupCopy

type groupCopy struct {
	group *groups.Group
	// unrelated means that the stream has been deleted and made again, and has another message under this ID.
	unrelated bool
}

// FindCopies looks for copies of the listed messages, which are distinct.
func (s *Stream) FindCopies(list []ids.ID) (Copies, error) {
	var found Copies
	for _, g := range s.Groups.All() {
		if g.Redriven() == 0 {
			continue
		}
		finder := s.Entries.Finder()
		for _, id := range list {
			own := g.Copy(id)
			if own == nil {
				continue
			}
			e, err := finder.ByID(id)
			if err != nil {
				return nil, err
			}
			if found == nil {
				found = Copies{}
			}
			unrelated := e != nil && !e.SameFields(own)
			found[id] = append(found[id], groupCopy{g, unrelated})
		}
	}
	return found, nil
}

// Unrelated reports whether what the group has under an ID is not the stream's entry of that ID.
func (c Copies) Unrelated(g *groups.Group, id ids.ID) bool {
	return slices.Contains(c[id], groupCopy{g, true})
}

// DeleteCopies has every group that still has a copy of the message forget it, and reports whether any had.
func (h Handle) DeleteCopies(copies Copies, id ids.ID) (deleted bool) {
	for _, c := range copies[id] {
		if !c.unrelated && c.group.Copy(id) != nil {
			h.deleteCopy(c.group, id)
			deleted = true
		}
	}
	return deleted
}

// DeleteAllCopies has every group forget its redriven messages.
func (h Handle) DeleteAllCopies() {
	for _, g := range h.Groups.All() {
		for id := range g.Tracked() {
			if g.Redriven() == 0 {
				break
			}
			if g.Copy(id) != nil {
				h.deleteCopy(g, id)
			}
		}
	}
}

func (h Handle) deleteCopy(g *groups.Group, id ids.ID) {
	h.Call.Keys.Change(h.Key) // WATCH must see this, as it does any deletion.
	h.Finish(g, groups.Trimmed, id)
}

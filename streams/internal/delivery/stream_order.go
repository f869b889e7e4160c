package delivery

import (
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// streamOrder is the selector that offers entries oldest first, as Redis does. Its
// note of which are new is the group's LastID, which it moves past all that it is done with.
type streamOrder struct {
	read        *read
	skipTracked bool // whether to pass over entries that the group already has pending or held

	cursor  entries.Cursor
	started bool // whether the cursor has been placed

	taken []ids.ID
	// The last entry that was taken or skipped. The ID is zero if there is none.
	lastID       ids.ID
	lastPosition entries.Position
}

func (s *streamOrder) start(r *read, skipTracked bool) selector {
	s.read = r
	s.skipTracked = skipTracked
	return s
}

func (s *streamOrder) reset() { *s = streamOrder{taken: emptied(s.taken)} }

func (s *streamOrder) next() (*entries.Entry, error) {
	r, g := s.read, s.read.group
	if !s.started {
		if !r.stream.HasUnread(g) {
			return nil, nil
		}
		from, _ := g.LastID.Next()
		s.cursor = r.stream.Entries.FromID(from)
		s.started = true
	}
	for r.steps > 0 {
		if !s.cursor.Next() {
			break
		}
		e := s.cursor.Entry()
		if g.Redriven() > 0 && idIsInUse(g, e) {
			return nil, nil
		}
		if !s.skipTracked || !g.Tracks(e.ID) {
			return e, nil
		}
		s.skip()
		r.steps--
	}
	return nil, s.cursor.Err()
}

// idIsInUse reports whether the group has a different, redriven message under the entry's ID, as it can once the stream
// has been deleted and made again. A group tracks one message for an ID, so the entry must wait until that one is finished.
func idIsInUse(g *groups.Group, e *entries.Entry) bool {
	redriven := g.Copy(e.ID)
	return redriven != nil && !redriven.SameFields(e)
}

func (s *streamOrder) take() {
	s.taken = append(s.taken, s.cursor.Entry().ID)
	s.skip()
}

func (s *streamOrder) skip() {
	e := s.cursor.Entry()
	s.lastID = e.ID
	s.lastPosition = e.Position
}

func (s *streamOrder) hasChanges() bool { return !s.lastID.IsZero() }

func (s *streamOrder) logChanges(edit groups.Editor, to groups.ConsumerID) {
	r := s.read
	entriesRead := r.stream.Ordinal(s.lastPosition)
	withoutAck := 0
	if r.request.NoAck {
		withoutAck = len(s.taken)
	} else if len(s.taken) > 0 {
		edit.Deliver(to, r.now(), entriesRead, s.taken)
	}
	if r.group.LastID.Less(s.lastID) { // Deliver has moved it only as far as the last message that was taken.
		edit.Advance(s.lastID, entriesRead, withoutAck)
	}
}

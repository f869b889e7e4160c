package stream

import (
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
)

// Lag returns how many of the stream's entries the group has yet to take up.
//
// A group takes an entry up when it makes it pending, or is done with it without that: by NOACK, or by being placed past
// it. XGROUP SETID to an earlier ID undoes that for the entries after it. An entry that has been deleted or trimmed is
// not counted. So lag is the size of a set of entries, and not the distance from a cursor to the end of the stream. It
// means the same in whatever order messages are selected. A pending message is not lag, even while it waits for a consumer.
//
// That set has two parts: the entries above the group's LastID, and those at or below it that ORDERBY holds. A selector
// that leaves other entries behind for later must add them here and in estimateLag.
func (s *Stream) Lag(g *groups.Group) (int, error) {
	unread, err := s.countUnread(g)
	if err != nil {
		return 0, err
	}
	held, err := s.countHeld(g)
	return unread + held, err
}

// HasUnread reports whether there may be entries that the group has not looked at yet. It reads no entry.
func (s *Stream) HasUnread(g *groups.Group) bool { return g.LastID.Less(s.LastID) }

func (s *Stream) countUnread(g *groups.Group) (int, error) {
	if !s.HasUnread(g) {
		return 0, nil
	}
	next, _ := g.LastID.Next()
	from, err := s.Entries.Seek(next)
	if err != nil {
		return 0, err
	}
	return s.Entries.CountFrom(from), nil
}

// countHeld leaves out the held messages that have been trimmed, and those that countUnread has counted.
func (s *Stream) countHeld(g *groups.Group) (int, error) {
	if g.Held().Len() == 0 {
		return 0, nil
	}
	first, err := s.First()
	if first == nil {
		return 0, err
	}
	held := g.Held().CountFrom(first.ID)
	if s.HasUnread(g) { // After XGROUP SETID has gone back, some lie above LastID.
		next, _ := g.LastID.Next()
		held = max(held-g.Held().CountFrom(next), 0)
	}
	return held, nil
}

// estimateLag is Lag without reading the disk. If the group's LastID is in a
// cold block, its place in that block is guessed from the group's EntriesRead.
func (s *Stream) estimateLag(g *groups.Group) int {
	if s.Entries.Usage().Cold == 0 {
		lag, _ := s.Lag(g) // Only the disk can fail.
		return lag
	}
	lag := g.Held().Len()
	if s.HasUnread(g) {
		next, _ := g.LastID.Next()
		guess := entries.Position(max(int64(s.Entries.End())-s.Added+g.EntriesRead, 0))
		lag += s.Entries.CountFrom(s.Entries.SeekNear(next, guess))
	}
	return min(lag, s.Entries.Len())
}

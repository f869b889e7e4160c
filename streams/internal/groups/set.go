// Package groups holds a stream's consumer groups: which messages each has been given, who has them, and which are
// waiting. In this package, "group" always means a consumer group.
//
// A group tracks a message from when it takes it up until it is finished with it. A tracked message is either pending,
// in one of the states of pending.go, or held behind another message by ORDERBY (lanes.go).
//
// The package knows entries only by ID, apart from its own copies of redriven messages. Every lasting change is an
// effect, which an Editor writes to the log and then replays, so the live state cannot differ from the replayed one.
package groups

import (
	"slices"
	"sort"

	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// The bytes of memory that each item is counted as, with its share of the trees that hold it.
const (
	groupBytes    = 512
	consumerBytes = 256
	pendingBytes  = 104
	laneBytes     = 96
	copyBytes     = 112
)

// Set is the groups of one stream. The zero value is empty. It must not be moved once it has a group.
type Set struct {
	TrimCache TrimCache

	groups    []*Group       // by name; effects name a group by its index
	treeOwner *ordered.Owner // for every change to the groups' copy-on-write trees
	timed     bool           // whether any group has ever needed a timer; if not, NextDue looks at none
	bytes     int64
}

// All returns the groups in the order of their names.
func (s *Set) All() []*Group { return s.groups }

// Len returns the number of groups.
func (s *Set) Len() int { return len(s.groups) }

// Size returns the bytes of memory held.
func (s *Set) Size() int64 { return s.bytes }

// Named returns a group, or nil.
func (s *Set) Named(name []byte) *Group {
	if i, found := s.search(name); found {
		return s.groups[i]
	}
	return nil
}

func (s *Set) search(name []byte) (int, bool) {
	i := sort.Search(len(s.groups), func(i int) bool { return s.groups[i].Name >= string(name) })
	return i, i < len(s.groups) && s.groups[i].Name == string(name)
}

// CloneInto makes c an independent copy. Its time grows with the number of groups, not of messages or consumers.
func (s *Set) CloneInto(c *Set) {
	s.treeOwner = new(ordered.Owner)
	*c = Set{groups: make([]*Group, len(s.groups)), treeOwner: new(ordered.Owner), timed: s.timed, bytes: s.bytes}
	c.TrimCache = s.TrimCache.clone()
	for i, g := range s.groups {
		clone := *g
		clone.set = c
		clone.names = g.names.Copy()
		c.groups[i] = &clone
	}
}

func (s *Set) insert(at int, g *Group) {
	s.groups = slices.Insert(s.groups, at, g)
	s.renumber(at)
	g.grow(groupBytes + len(g.Name))
}

func (s *Set) remove(g *Group) {
	s.groups = slices.Delete(s.groups, g.index, g.index+1)
	s.renumber(g.index)
	s.bytes -= g.bytes
}

func (s *Set) renumber(from int) {
	for i := from; i < len(s.groups); i++ {
		s.groups[i].index = i
	}
	s.TrimCache.Reset()
}

// Need reports whether any group has yet to read or to finish with the entry.
func (s *Set) Need(id ids.ID) bool {
	return slices.ContainsFunc(s.groups, func(g *Group) bool { return g.LastID.Less(id) || g.Tracks(id) })
}

// ReadByAll returns the greatest ID, up to limit, that every group has read past.
func (s *Set) ReadByAll(limit ids.ID) ids.ID {
	for _, g := range s.groups {
		if g.LastID.Less(limit) {
			limit = g.LastID
		}
	}
	return limit
}

// NextDue returns the group whose timer comes first and its time, or nil and 0.
func (s *Set) NextDue() (first *Group, at int64) {
	if !s.timed {
		return nil, 0
	}
	for _, g := range s.groups {
		if due := g.dueAt(); due != 0 && (first == nil || due < at) {
			first, at = g, due
		}
	}
	return first, at
}

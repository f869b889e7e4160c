// Package stream is the value that a stream key holds, and what the broker does to it
// by itself: retention, deadlines and dead letters.
//
// Reading an entry can fail, since it may be on disk, but an effect that has been logged cannot be taken back. So
// whatever both reads and changes a stream does all its reading first.
package stream

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/dedupe"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/schedules"
)

// emptyBytes is the memory that a stream is counted as before it holds anything.
const emptyBytes = 464

// MaxKindNameBytes bounds a stream's KindName.
const MaxKindNameBytes = 64

// Stream is a command.Timed and a command.Tiered. Its fields are for reading: a Handle changes them.
type Stream struct {
	Header
	KindName  string // what XCFGSET KIND has said that the stream is for
	Retention Retention
	Entries   entries.List
	Groups    groups.Set
	Dedupe    dedupe.Table
	Schedules schedules.Set

	ages                ages
	reclaimStalledUntil int64 // when retention tries again after it could not read the disk; not logged
}

// Header is what a stream remembers of entries that it may no longer have.
type Header struct {
	LastID       ids.ID // no entry is above it
	MaxDeletedID ids.ID
	Added        int64
	AddedBytes   int64 // of fields and values
	Dropped      int64 // by WHENFULL DROP, while a group still needed them or there was none
}

// Type returns what the engine needs to make streams.
func Type() command.Type {
	return command.Type{Kind: command.KindStream, New: func() command.Value { return new(Stream) }, FromPlain: fromPlain}
}

// Kind implements command.Value.
func (s *Stream) Kind() command.Kind { return command.KindStream }

// Encoding implements command.Value.
func (s *Stream) Encoding() string { return "stream" }

// Size implements command.Value.
func (s *Stream) Size() int64 {
	return emptyBytes + int64(len(s.KindName)) + s.Entries.Size() + s.Groups.Size() + s.Dedupe.Size() + s.Schedules.Size() + s.ages.size()
}

// Clone implements command.Value.
func (s *Stream) Clone() command.Value {
	c := &Stream{Header: s.Header, KindName: s.KindName, Retention: s.Retention, Entries: s.Entries.Clone(), Dedupe: s.Dedupe.Clone()}
	c.Schedules = s.Schedules.Clone()
	c.ages = s.ages.clone()
	s.Groups.CloneInto(&c.Groups)
	return c
}

// Blocks implements command.Tiered.
func (s *Stream) Blocks() cold.Holder { return &s.Entries }

// First returns the first entry, or nil.
func (s *Stream) First() (*entries.Entry, error) {
	finder := s.Entries.Finder()
	return finder.ByPosition(s.Entries.Start())
}

// Last returns the last entry, or nil.
func (s *Stream) Last() (last *entries.Entry, err error) {
	err = s.Entries.Descend(ids.Max(), ids.ID{}, func(e entries.Entry) bool {
		last = &e
		return false
	})
	return last, err
}

// Ordinal returns how many entries had ever been added once the one at p was.
func (s *Stream) Ordinal(p entries.Position) int64 { return max(s.Added-int64(s.Entries.End()-1-p), 0) }

// Messages finds a group's messages, redriven ones included. It is valid until the entries next change.
type Messages struct {
	group  *groups.Group
	finder entries.Finder
}

// Messages returns a finder for the group.
func (s *Stream) Messages(g *groups.Group) Messages { return Messages{g, s.Entries.Finder()} }

// ByID returns a message, or nil if it has been deleted. The next lookup may overwrite it.
func (m *Messages) ByID(id ids.ID) (*entries.Entry, error) {
	if e := m.group.Copy(id); e != nil {
		return e, nil
	}
	return m.finder.ByID(id)
}

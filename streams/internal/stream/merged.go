package stream

import (
	"bytes"
	"maps"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// This file is for an export to Redis, whose streams have only entries. It turns the messages that
// a stream holds elsewhere, which are redriven dead letters and schedules, into entries.

// redriven is a group's own copy of a message.
type redriven struct {
	group  int
	id     ids.ID
	fields [][]byte
}

// copiesWithoutEntries returns the redriven messages that are not also entries. The missing ones can be put back under
// their own IDs. The displaced ones cannot, as the ID belongs to another message or is above the last.
func (s *Stream) copiesWithoutEntries() (missing map[ids.ID][][]byte, displaced []redriven, err error) {
	missing = map[ids.ID][][]byte{}
	finder := s.Entries.Finder()
	for i, g := range s.Groups.All() {
		if g.Redriven() == 0 {
			continue
		}
		for id := range g.Tracked() {
			own := g.Copy(id)
			if own == nil {
				continue
			}
			entry, err := finder.ByID(id)
			if err != nil {
				return nil, nil, err
			}
			fields, present := own.AppendFields(nil), missing[id]
			if entry != nil {
				present = entry.AppendFields(nil)
			}
			switch {
			case present == nil && !id.IsZero() && !s.LastID.Less(id):
				missing[id] = fields
			case !slices.EqualFunc(present, fields, bytes.Equal):
				displaced = append(displaced, redriven{i, id, fields})
			}
		}
	}
	return missing, displaced, nil
}

// Outside implements plain.Flattener.
func (s *Stream) Outside() (plain.Outside, error) {
	missing, displaced, err := s.copiesWithoutEntries()
	delayed, recurring := s.CountSchedules()
	return plain.Outside{Delayed: delayed, Recurring: recurring, Redriven: len(missing) + len(displaced)}, err
}

// CountSchedules implements plain.Flattener.
func (s *Stream) CountSchedules() (delayed, recurring int) {
	for range s.Schedules.Delayed() {
		delayed++
	}
	return delayed, s.Schedules.Len() - delayed
}

// Merged implements plain.Flattener.
func (s *Stream) Merged(now int64, withDelayed bool) (_ plain.Value, redriven int, err error) {
	missing, displaced, err := s.copiesWithoutEntries()
	if err != nil {
		return nil, 0, err
	}
	m := &merged{stored: s.Plain().(plain.Stream), missing: missing, displaced: displaced, lastID: s.LastID}
	m.length = s.Entries.Len() + len(missing)
	var appended [][][]byte
	for _, message := range displaced {
		appended = append(appended, message.fields)
	}
	if withDelayed {
		for fields := range s.Schedules.Delayed() {
			appended = append(appended, slices.Clone(fields))
		}
	}
	for _, fields := range appended {
		m.lastID, err = RequestedID{}.after(m.lastID, now)
		if err != nil {
			return nil, 0, err
		}
		m.appended = append(m.appended, newEntry{m.lastID, fields})
	}
	return plain.Stream{Entries: m.entries, State: m.state}, len(missing) + len(displaced), nil
}

type newEntry struct {
	id     ids.ID
	fields [][]byte
}

// merged describes a stream with more entries than it stores.
type merged struct {
	stored    plain.Stream
	missing   map[ids.ID][][]byte
	displaced []redriven
	appended  []newEntry
	length    int // without the appended entries
	lastID    ids.ID
}

func (m *merged) entries(yield func(plain.ID, [][]byte) bool) {
	var extra []newEntry
	for _, id := range slices.SortedFunc(maps.Keys(m.missing), ids.Compare) {
		extra = append(extra, newEntry{id, m.missing[id]})
	}
	extra = append(extra, m.appended...)
	for id, fields := range m.stored.Entries {
		for ; len(extra) > 0 && extra[0].id.Less(ids.ID(id)); extra = extra[1:] {
			if !yield(plain.ID(extra[0].id), extra[0].fields) {
				return
			}
		}
		if !yield(id, fields) {
			return
		}
	}
	for _, e := range extra {
		if !yield(plain.ID(e.id), e.fields) {
			return
		}
	}
}

func (m *merged) state() (plain.StreamState, error) {
	state, err := m.stored.State()
	state.LastID = plain.ID(m.lastID)
	state.EntriesAdded = max(state.EntriesAdded, uint64(m.length)) + uint64(len(m.appended))
	// A displaced message is new to its group under the ID that it was appended with, and not pending under its old one.
	moved := map[int]map[plain.ID]bool{}
	for _, message := range m.displaced {
		if moved[message.group] == nil {
			moved[message.group] = map[plain.ID]bool{}
		}
		moved[message.group][plain.ID(message.id)] = true
	}
	for i, old := range moved {
		g := &state.Groups[i]
		g.Pending = slices.DeleteFunc(g.Pending, func(p plain.Pending) bool { return old[p.ID] })
	}
	return state, err
}

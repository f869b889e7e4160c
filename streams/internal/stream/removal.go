package stream

import (
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Victim is an entry that has been read in order to be removed.
type Victim struct {
	ID      ids.ID
	Locator entries.Locator
}

// VictimOf returns what is needed to remove an entry.
func VictimOf(e *entries.Entry) Victim { return Victim{e.ID, e.Locator()} }

// Compare orders a victim against an ID, for searching.
func (v Victim) Compare(id ids.ID) int { return ids.Compare(v.ID, id) }

// Delete removes distinct entries that a client has named.
func (h Handle) Delete(victims []Victim) {
	if len(victims) == 0 {
		return
	}
	h.remove(victims)
	header := h.Header
	for _, v := range victims {
		if header.MaxDeletedID.Less(v.ID) {
			header.MaxDeletedID = v.ID
		}
	}
	h.SetHeader(header)
	for _, g := range h.Groups.All() {
		if g.Held().Len() == 0 {
			continue
		}
		for _, v := range victims {
			if g.Holds(v.ID) && g.Copy(v.ID) == nil { // it would count as lag
				h.Finish(g, groups.Trimmed, v.ID)
			}
		}
	}
	h.Notify("xdel")
}

func (h Handle) remove(victims []Victim) {
	if len(victims) == 0 {
		return
	}
	w := h.Call.Keys.Change(h.Key).Op(opDelete).Count(len(victims))
	var last entries.Position
	for _, v := range victims {
		w.Int(int64(v.Locator.Position - last)).Int(v.Locator.Payload)
		last = v.Locator.Position
		must(h.Entries.Delete(v.Locator))
		h.Groups.TrimCache.Drop(v.ID)
	}
}

// search finds the entries that no group needs, oldest first. It is valid until the stream next changes.
type search struct {
	*Stream
	finder  entries.Finder
	cursor  entries.Cursor
	horizon ids.ID // entries above it are yet to be read by some group
	last    ids.ID // the candidates up to this one have been dealt with
	steps   int    // how many more entries it may look at
	err     error
}

func (s *Stream) search(steps int) search {
	from, _ := s.Groups.TrimCache.Through.Next()
	return search{
		Stream: s, finder: s.Entries.Finder(), cursor: s.Entries.FromID(from),
		horizon: s.Groups.ReadByAll(s.LastID), steps: steps,
	}
}

// next returns false at the end, after an error, and when the steps have run out.
func (s *search) next() (Victim, bool) {
	v, found := s.nextCandidate()
	if found || s.err != nil {
		return v, found
	}
	return s.nextUnseen()
}

// nextCandidate goes through the entries that were passed before, and may have stopped being needed since.
func (s *search) nextCandidate() (Victim, bool) {
	cache := &s.Groups.TrimCache
	for id, found := cache.After(s.last); found && s.steps > 0; id, found = cache.After(s.last) {
		s.steps--
		s.last = id
		if !s.Groups.Need(id) {
			e, err := s.finder.ByID(id)
			s.err = err
			if err != nil {
				return Victim{}, false
			}
			if e != nil {
				return VictimOf(e), true
			}
		}
		cache.Drop(id)
	}
	return Victim{}, false
}

// nextUnseen goes on through the entries that no search has looked at yet.
func (s *search) nextUnseen() (Victim, bool) {
	cache := &s.Groups.TrimCache
	for cache.Through.Less(s.horizon) && s.steps > 0 {
		more := s.cursor.Next()
		e := s.cursor.Entry()
		if !more || s.horizon.Less(e.ID) {
			s.err = s.cursor.Err()
			if s.err == nil {
				cache.Through = s.horizon
			}
			break
		}
		s.steps--
		cache.Through = e.ID
		if !s.Groups.Need(e.ID) {
			cache.Add(e.ID)
			s.last = e.ID
			return VictimOf(e), true
		}
	}
	return Victim{}, false
}

// oldestUnneeded returns an ID that no unneeded entry is below, or false if there is none. It reads no entry.
func (s *Stream) oldestUnneeded() (ids.ID, bool) {
	cache := &s.Groups.TrimCache
	if id, found := cache.After(ids.ID{}); found {
		return id, true
	}
	return cache.Through, cache.Through.Less(s.Groups.ReadByAll(s.LastID))
}

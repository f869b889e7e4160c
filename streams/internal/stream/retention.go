package stream

import (
	"slices"

	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

const (
	// reclaimSlice is how many entries retention looks at before it lets clients run.
	reclaimSlice = 1024
	// reclaimChecks makes a slice shorter in a stream with many groups, since each entry is checked against every group.
	reclaimChecks = 8 * reclaimSlice
)

// Retention says which entries the stream removes by itself. Zero is off.
type Retention struct {
	OnlyUnacked  bool  // RETAIN UNACKED: an entry goes as soon as no group needs it
	MaxAge       int64 // milliseconds since an entry was added
	MaxBytes     int64 // of fields and values
	DropWhenFull bool  // WHENFULL DROP: at MaxBytes the oldest entries go even if needed, where XADD would be refused
}

// SetRetention replaces the retention, and starts to enforce it.
func (h Handle) SetRetention(r Retention) {
	r.write(h.Call.Keys.Amend(h.Key))
	h.Retention = r
	h.Reclaim(0)
}

func (s *Stream) keepsOnlyUnacked() bool { return s.Retention.OnlyUnacked && s.Groups.Len() > 0 }

// excess returns by how many bytes the stream is too large.
func (s *Stream) excess() int64 {
	if s.Retention.MaxBytes == 0 {
		return 0
	}
	return s.Entries.Payload() - s.Retention.MaxBytes
}

// agesAt returns when an entry becomes too old, or 0 for never.
func (s *Stream) agesAt(id ids.ID) int64 {
	if s.Retention.MaxAge == 0 {
		return 0
	}
	return s.ages.addedAt(id) + s.Retention.MaxAge
}

// RemovesEntries reports whether the stream is set to remove entries by itself.
func (r Retention) RemovesEntries() bool { return r.OnlyUnacked || r.MaxAge > 0 || r.MaxBytes > 0 }

// reclaimAt returns when retention may next have something to remove, or 0.
func (s *Stream) reclaimAt() (at int64) {
	if s.Retention == (Retention{}) || s.Entries.Len() == 0 {
		return 0
	}
	oldest, found := s.oldestUnneeded()
	canShrink := (found || s.Retention.DropWhenFull) && !s.keepsAllWhenFull()
	switch {
	case s.Retention.MaxAge > 0 && !s.ages.known():
		return groups.AtOnce // so that Reclaim gives the entries a time to count from
	case s.excess() > 0 && canShrink, found && s.keepsOnlyUnacked():
		at = groups.AtOnce
	case found:
		at = s.agesAt(oldest)
	}
	if at == 0 {
		return 0
	}
	return max(at, s.reclaimStalledUntil)
}

// Reclaim removes a slice of what retention no longer keeps, and leaves the rest to the timer. The slice
// is longer by the number of messages that the caller has just finished with, so that it keeps up with them.
func (h Handle) Reclaim(finished int) {
	if h.Retention.MaxAge > 0 {
		h.dateUnknownEntries()
	}
	now := h.Call.Steady
	if at := h.reclaimAt(); at == 0 || now < at {
		return
	}
	var scratch [16]Victim
	steps := min(reclaimSlice, 2+reclaimChecks/max(h.Groups.Len(), 1))
	victims, excess, search := scratch[:0], h.excess(), h.search(steps+finished)
	for v, found := search.next(); found; v, found = search.next() {
		needsRoom := excess > 0 && !h.keepsAllWhenFull()
		if !h.tooOld(v.ID) && !needsRoom && !h.keepsOnlyUnacked() {
			break
		}
		victims = append(victims, v)
		excess -= v.Locator.Payload
	}
	unneeded, err := len(victims), search.err
	searchedAll := err == nil && search.steps > 0
	if searchedAll && excess > 0 && h.Retention.DropWhenFull {
		victims, err = h.addOldest(victims, excess, reclaimSlice)
	}
	if err != nil {
		if h.reclaimStalledUntil == 0 {
			h.Call.Logger.Warn("retention cannot read a stream's entries", "stream", string(h.Key), "error", err)
		}
		h.Call.Keys.Amend(h.Key) // so that DueAt is read again
		h.reclaimStalledUntil = now + groups.StallMillis
		return
	}
	h.reclaimStalledUntil = 0
	h.evict(victims, len(victims)-unneeded)
}

// addOldest adds to victims, which are in order, up to limit of the oldest other entries, until they make up bytes.
func (s *Stream) addOldest(victims []Victim, bytes int64, limit int) ([]Victim, error) {
	chosen, cursor := len(victims), s.Entries.From(s.Entries.Start())
	for bytes > 0 && len(victims)-chosen < limit {
		if !cursor.Next() {
			break
		}
		v := VictimOf(cursor.Entry())
		if _, taken := slices.BinarySearchFunc(victims[:chosen], v.ID, Victim.Compare); !taken {
			victims = append(victims, v)
			bytes -= v.Locator.Payload
		}
	}
	return victims, cursor.Err()
}

// evict removes entries for retention. needed is how many of them a group still needed.
func (h Handle) evict(victims []Victim, needed int) {
	if len(victims) == 0 {
		return
	}
	h.remove(victims)
	if dropped := h.countDropped(victims, needed); dropped > 0 {
		header := h.Header
		header.Dropped += int64(dropped)
		h.SetHeader(header)
	}
	h.Notify("xtrim")
}

// countDropped returns how many victims went for want of room while somebody could still want them. Without a
// group nobody says what has been read, so that is all of them, but for those that MAXAGE removes anyway.
func (h Handle) countDropped(victims []Victim, needed int) (dropped int) {
	if h.Groups.Len() > 0 {
		return needed
	}
	for _, v := range victims {
		if !h.tooOld(v.ID) {
			dropped++
		}
	}
	return dropped
}

func (h Handle) tooOld(id ids.ID) bool {
	if !h.ages.known() {
		return false
	}
	at := h.agesAt(id)
	return at != 0 && at <= h.Call.Steady
}

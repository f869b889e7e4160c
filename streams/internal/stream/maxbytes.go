package stream

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/groups"
)

// keepsAllWhenFull reports whether MAXBYTES may remove nothing: without a group, nobody has had any entry.
func (s *Stream) keepsAllWhenFull() bool { return s.Groups.Len() == 0 && !s.Retention.DropWhenFull }

func (s *Stream) errFull() error {
	if s.Groups.Len() == 0 {
		return command.Errorf("FULL the stream is at its MAXBYTES of %d, and no group has read the entries: "+
			"create one, delete entries, or set WHENFULL DROP", s.Retention.MaxBytes)
	}
	return command.Errorf("FULL the stream is at its MAXBYTES of %d, and its groups still need the entries", s.Retention.MaxBytes)
}

// findRoom appends the oldest entries that no group needs until they make up bytes, and returns by how much they fall short.
func (s *Stream) findRoom(victims []Victim, bytes int64) (_ []Victim, short int64, err error) {
	if bytes <= 0 || s.keepsAllWhenFull() {
		return victims, bytes, nil
	}
	search := s.search(math.MaxInt)
	for bytes > 0 {
		v, found := search.next()
		if !found {
			break
		}
		victims = append(victims, v)
		bytes -= v.Locator.Payload
	}
	return victims, bytes, search.err
}

// makeRoom removes what it must so that an entry fits, or changes nothing.
// If the entry is part of a transaction or script, it may overfill the stream instead.
func (h Handle) makeRoom(payload int64, unit command.Unit) error {
	var scratch [8]Victim
	// If MAXBYTES has just been lowered, the timer removes the rest.
	victims, short, err := h.findRoom(scratch[:0], payload+min(h.excess(), 0))
	unneeded := len(victims)
	switch {
	case err != nil || short <= 0:
	case h.Retention.DropWhenFull:
		victims, err = h.addOldest(victims, short, math.MaxInt)
	default:
		err = h.overfillOrRefuse(unit)
	}
	if err == nil {
		h.evict(victims, len(victims)-unneeded)
		return nil
	}
	if unit != nil && cold.IsReadFailure(err) {
		return h.refuseOrOverfill(unit, err)
	}
	return err
}

// overfillOrRefuse is for an entry that there is no room for. A transaction or script is judged at
// its end if it can be, by CheckGrowth, and so may overfill the stream for now. Otherwise it is refused.
func (h Handle) overfillOrRefuse(unit command.Unit) error {
	if unit == nil {
		return h.errFull()
	}
	allowed := unit.Overfill(h.Key)
	if allowed {
		return nil
	}
	err := h.errFull()
	unit.Refuse(err)
	return err
}

// refuseOrOverfill has a transaction or script fail whole. If it is too late for that, the entry is let through.
func (h Handle) refuseOrOverfill(unit command.Unit, err error) error {
	refused := unit.Refuse(err)
	if refused {
		return err
	}
	allowed := unit.Overfill(h.Key)
	if allowed {
		return nil
	}
	return err
}

// HasRoom implements command.Bounded.
func (s *Stream) HasRoom(bytes int64) bool {
	switch {
	case s.Retention.MaxBytes == 0:
		return true
	case s.Retention.DropWhenFull:
		return bytes <= s.Retention.MaxBytes
	}
	var scratch [8]Victim
	_, short, err := s.findRoom(scratch[:0], bytes+s.excess())
	return err == nil && short <= 0
}

// CheckGrowth implements command.Bounded. Besides a transaction or script that leaves the stream within MAXBYTES or no
// larger, it allows two that could otherwise never run. One finishes a message of this stream, which is how a full
// stream drains. The other adds more than MAXBYTES by itself, and leaves none of the entries that were there before.
func (s *Stream) CheckGrowth(before command.Value) error {
	old, existed := before.(*Stream)
	switch {
	case !existed, s.HasRoom(0), s.Entries.Payload() <= old.Entries.Payload():
		return nil
	case s.drainedSince(old), s.Entries.Start() >= old.Entries.End():
		return nil
	}
	return s.errFull()
}

// drainedSince reports whether a consumer has finished with a message, or deleted one.
func (s *Stream) drainedSince(old *Stream) bool {
	finished := func(g *groups.Group) int64 { return g.Totals.Acknowledged + g.Totals.DeadLettered }
	return old.MaxDeletedID.Less(s.MaxDeletedID) || slices.ContainsFunc(old.Groups.All(), func(before *groups.Group) bool {
		after := s.Groups.Named([]byte(before.Name))
		return after != nil && finished(after) > finished(before)
	})
}

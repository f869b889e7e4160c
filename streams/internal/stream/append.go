package stream

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

const (
	errExhausted command.Error = "ERR The stream has exhausted the last possible ID, unable to add more items"
	errTooLow    command.Error = "ERR The ID specified in XADD is equal or smaller than the target stream top item"
	errTooLarge  command.Error = "ERR Elements are too large to be stored"
)

// RequestedID is as much of a new entry's ID as its producer chooses. The zero value is "*".
type RequestedID struct {
	ID            ids.ID
	HasMs, HasSeq bool
}

// after returns the ID for an entry that follows last.
func (r RequestedID) after(last ids.ID, now int64) (ids.ID, error) {
	next, possible := last.Next()
	id := r.ID
	switch {
	case !possible:
		return id, errExhausted
	case !r.HasMs && last.Ms < uint64(now):
		return ids.ID{Ms: uint64(now)}, nil
	case !r.HasMs:
		return next, nil
	case !r.HasSeq && id.Ms == next.Ms:
		id = next
	}
	if !last.Less(id) {
		return id, errTooLow
	}
	return id, nil
}

// Top returns the last generated ID, which is 0-0 for a missing stream.
func (h Handle) Top() ids.ID {
	if !h.Exists() {
		return ids.ID{}
	}
	return h.LastID
}

// Append adds an entry of the broker's own, making the stream or room in it if need be. After an error nothing has changed.
func (h *Handle) Append(requested RequestedID, fields [][]byte) (ids.ID, error) {
	return h.AppendIn(nil, requested, fields)
}

// AppendIn is Append for a client. unit is its transaction or script, if it has one, which is refused whole if the entry is.
func (h *Handle) AppendIn(unit command.Unit, requested RequestedID, fields [][]byte) (ids.ID, error) {
	id, err := requested.after(h.Top(), h.Call.Now)
	payload := entries.Payload(fields)
	if err == nil {
		err = h.fits(payload, unit)
	}
	if err != nil {
		return id, err
	}
	h.Create()
	if h.Retention.MaxBytes > 0 {
		if err := h.makeRoom(payload, unit); err != nil {
			return id, err
		}
	}
	h.noteAge(id)
	startsBlock := h.Entries.StartsBlock(id, payload, blockLimits(h.Call.Settings))
	w := h.Call.Keys.Change(h.Key).Op(opAppend)
	entries.WriteFields(id.WriteAfter(w, h.LastID).Bool(startsBlock), fields)
	must(h.append(id, fields, startsBlock))
	h.Notify("xadd")
	return id, nil
}

// fits refuses an entry that no removal could make room for.
func (h Handle) fits(payload int64, unit command.Unit) error {
	switch {
	case payload > entries.MaxPayload:
		return errTooLarge
	case !h.Exists() || h.Retention.MaxBytes == 0 || payload <= h.Retention.MaxBytes:
		return nil
	}
	err := command.Errorf("FULL the entry has %d bytes, and the stream's MAXBYTES is %d", payload, h.Retention.MaxBytes)
	if unit == nil {
		return err
	}
	refused := unit.Refuse(err)
	if refused {
		return err
	}
	return nil // It is too late to refuse the unit whole, and it must not fail in part.
}

func blockLimits(s *settings.Values) entries.Limits {
	return entries.Limits{Entries: s.StreamNodeMaxEntries, Bytes: s.StreamNodeMaxBytes}
}

func (s *Stream) append(id ids.ID, fields [][]byte, startsBlock bool) error {
	if !s.LastID.Less(id) {
		return effect.ErrMalformed
	}
	before := s.Entries.Payload()
	if err := s.Entries.Append(id, fields, startsBlock); err != nil {
		return err
	}
	s.LastID = id
	s.Added = min(s.Added, math.MaxInt64-1) + 1
	s.AddedBytes += s.Entries.Payload() - before
	return nil
}

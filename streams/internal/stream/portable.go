package stream

import (
	"errors"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/streams/internal/bounds"
)

// Outline implements command.Portable.
func (s *Stream) Outline() (command.Value, error) {
	blank, err := s.Entries.Outline()
	if err != nil {
		return nil, err
	}
	outline := s.Clone().(*Stream)
	outline.Entries = blank
	return outline, nil
}

// Fill implements command.Portable.
func (s *Stream) Fill(described command.Value) error {
	source, ok := described.(*Stream)
	if !ok || source.LastID != s.LastID {
		return errors.New("the outline is that of another value")
	}
	filled, err := s.Entries.Filled(&source.Entries)
	if err != nil {
		return err
	}
	s.Entries = filled
	limits := s.Dedupe.Limits()
	switch {
	case s.Added < int64(s.Len()) || s.Dropped < 0:
		return errors.New("a count of entries is impossible")
	case s.Retention.MaxAge < 0 || s.Retention.MaxAge > bounds.MaxMillis || s.Retention.MaxBytes < 0:
		return errors.New("the retention is out of range")
	case len(s.KindName) > MaxKindNameBytes:
		return errors.New("the kind is too long")
	case !s.ages.valid():
		return errors.New("the times of the entries are impossible")
	case limits.Seconds == 0 || limits.Messages == 0 || s.Dedupe.Config().MaxBytes < 0:
		return errors.New("the limits on idempotency IDs are out of range")
	}
	return errors.Join(s.Groups.Check(), s.Schedules.Check())
}

// ShiftTimes implements command.Clocked.
func (s *Stream) ShiftTimes(by, now int64) {
	s.Dedupe.ShiftTimes(by, now)
	s.ages.shift(by, now)
	s.Groups.ShiftTimes(by)
	s.Schedules.ShiftTimes(by)
}

// RestartOverdue implements command.Awaiting.
func (s *Stream) RestartOverdue(now int64, version format.Version) {
	for _, g := range s.Groups.All() {
		g.RestartOverdue(now, version)
	}
}

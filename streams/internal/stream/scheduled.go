package stream

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/schedules"
)

// scheduled is a stream as its schedules see it.
type scheduled struct{ h Handle }

// OpenScheduled is a schedules.Finder.
func OpenScheduled(c *command.Call, key []byte) (schedules.Stream, error) {
	h, err := Open(c, key)
	return &scheduled{h}, err
}

func (s *scheduled) Schedules(create bool) *schedules.Set {
	if !create && !s.h.Exists() {
		return new(schedules.Set)
	}
	s.h.Create()
	return &s.h.Schedules
}

func (s *scheduled) Fits(fields [][]byte) error {
	var unit command.Unit
	// XSCHEDULE LIST asks too, only to show the answer.
	if c := s.h.Call; c.Unit != nil && c.Spec.Flags.Has(command.Write) {
		unit = c.Unit
	}
	return s.h.fits(entries.Payload(fields), unit)
}

func (s *scheduled) Append(fields [][]byte) error {
	_, err := s.h.Append(RequestedID{}, fields)
	return err
}

package schedules

import (
	"errors"
	"iter"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Delayed yields the fields and values of each schedule that fires once, soonest first. They are valid until the next step.
func (s Set) Delayed() iter.Seq[[][]byte] {
	return func(yield func([][]byte) bool) {
		if s.index == nil {
			return
		}
		var fields [][]byte
		for each := range s.inOrder(new(command.Call), 0) { // In an empty Call, the two clocks agree.
			if each.repeats() {
				continue
			}
			fields = each.fields(fields[:0])
			if !yield(fields) {
				return
			}
		}
	}
}

// ShiftTimes moves the schedules of the steady clock to one that is ahead by that many milliseconds. It logs nothing.
func (s *Set) ShiftTimes(by int64) {
	if by == 0 {
		return
	}
	all := s.inOrderOfPlacing()
	s.index = nil
	for _, each := range all {
		if each.steady {
			each.due = clock.Shift(each.due, by)
		}
		s.add(each.message, each.instant)
	}
}

// Check is for schedules that were loaded from an untrusted payload. It refuses one that XSCHEDULE could not have made.
func (s Set) Check() error {
	if s.index == nil {
		return nil
	}
	lastByWall, _ := s.byWall.Max()
	lastBySteady, _ := s.bySteady.Max()
	if max(lastByWall.due, lastBySteady.due) > math.MaxInt64/2 {
		return errors.New("a schedule's time is out of range")
	}
	return nil
}

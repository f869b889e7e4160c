package schedules

import (
	"errors"
	"iter"
	"math"
)

// Delayed yields the fields and values of each schedule that fires once, soonest first. They are valid until the next step.
func (s Set) Delayed() iter.Seq[[][]byte] {
	return func(yield func([][]byte) bool) {
		if s.index == nil {
			return
		}
		var fields [][]byte
		s.byTurn.Scan(func(each schedule) bool {
			if each.rule() != (rule{}) {
				return true
			}
			fields = each.fields(fields[:0])
			return yield(fields)
		})
	}
}

// Check returns an error if effects that anyone may have written have left a schedule that XSCHEDULE cannot.
func (s Set) Check() error {
	if s.index == nil {
		return nil
	}
	if last, _ := s.byTurn.Max(); last.due > math.MaxInt64/2 {
		return errors.New("a schedule's time is out of range")
	}
	return nil
}

package schedules

import "iter"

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

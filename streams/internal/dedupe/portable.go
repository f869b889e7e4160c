package dedupe

// ShiftTimes moves the records to a clock that is ahead by that many milliseconds, and stands at now. None is left
// in the future, where it would keep those behind it from expiring.
func (t *Table) ShiftTimes(by, now int64) {
	before := t.Clone()
	for ticket, r := range before.records.All() {
		if at := min(r.at+by, now); at != r.at {
			r.at = at
			t.records.Put(t.owner, ticket, r)
		}
	}
}

package dedupe

// ShiftTimes moves the messages' times to a clock that is ahead by that many milliseconds.
// No time is left later than now, where it would keep the messages behind it from expiring.
func (t *Table) ShiftTimes(by, now int64) {
	before := t.Clone()
	for serial, m := range before.messages.All() {
		if at := min(m.at+by, now); at != m.at {
			m.at = at
			t.messages.Put(t.owner, serial, m)
		}
	}
}

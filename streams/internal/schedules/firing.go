package schedules

import "github.com/millrace-mq/millrace/internal/contracts/command"

const (
	// One slice of firing ends after this much.
	sliceSchedules = 64
	sliceBytes     = 256 << 10

	refusalRetryMillis = 100    // after the stream has refused an entry for now
	faultRetryMillis   = 60_000 // after a schedule has been found unable to fire: see nextDue
)

// DueAt returns when Fire next has work by the steady clock, or 0 for never.
func (s Set) DueAt() int64 {
	switch {
	case s.index == nil:
		return 0
	case s.reviewing:
		return 1 // which has always passed
	case s.retryAt != 0:
		return s.retryAt
	}
	first, _ := s.bySteady.Min()
	return first.due
}

// WallDueAt is DueAt for the wall clock.
func (s Set) WallDueAt() int64 {
	if s.index == nil || s.retryAt != 0 {
		return 0
	}
	first, _ := s.byWall.Min()
	return first.due
}

// Fire appends a bounded number of due entries to the key's stream, which must have schedules. Each goes into one
// log record with the removal or postponement of its schedule, which is what makes it happen exactly once.
func (s *Set) Fire(c *command.Call, key []byte, stream Stream) {
	if s.reviewing {
		s.review(c, key)
	}
	if c.Steady < s.retryAt {
		return
	}
	s.retryAt = 0
	var fields [][]byte
	for fired, bytes := 0, 0; fired < sliceSchedules && bytes < sliceBytes && s.Len() > 0; fired++ {
		first := s.first(c)
		if c.Now < first.wall(c) {
			return
		}
		fields = first.fields(fields[:0])
		next, err := first.nextDue(c, stream, fields)
		if err != nil {
			s.postpone(c, key, first, first.afterFault(c)) // so that it holds up no other
			continue
		}
		s.refusal = stream.Append(fields)
		if s.refusal != nil {
			s.retryAt = c.Steady + refusalRetryMillis
			return
		}
		bytes += len(first.message)
		if next == (instant{}) {
			c.Keys.Change(key).Op(opRemove).Bytes(first.name())
			s.remove(first)
		} else {
			s.postpone(c, key, first, next)
		}
	}
}

func (s *Set) postpone(c *command.Call, key []byte, old schedule, to instant) {
	if to.steady == old.steady {
		c.Keys.Change(key).Op(opPostpone).Bytes(old.name()).Int(to.due)
	} else {
		logPut(c.Keys.Change(key), old.message, to)
	}
	s.replace(old, old.message, to)
}

// afterFault returns when to try a schedule that cannot fire again. One that goes by the
// calendar stays on the wall clock, where a step back is dealt with as for any of its ticks.
func (s schedule) afterFault(c *command.Call) instant {
	if s.repeats() && !s.rule().isInterval() {
		return instant{due: c.Now + faultRetryMillis}
	}
	return afterDuration(c, c.Steady+faultRetryMillis)
}

// nextDue returns when the schedule is due after firing, or zero for never. It fails if the schedule cannot fire at
// all: MAXBYTES has shrunk, memory is full, or the node that accepted it knew a zone that this one does not.
func (s schedule) nextDue(c *command.Call, stream Stream, fields [][]byte) (instant, error) {
	r := s.rule()
	if err := stream.Fits(fields); err != nil || r == (rule{}) {
		return instant{}, err
	}
	if c.Host.OutOfMemory() { // A schedule that fires once is not stopped: it only moves its entry to where consumers can drain it.
		return instant{}, command.ErrOutOfMemory
	}
	return r.tickAfter(c, s.wall(c))
}

// tickAfter returns the tick that follows one at a Unix time. Counting from now is what fires missed ticks once.
func (r rule) tickAfter(c *command.Call, last int64) (instant, error) {
	tick, err := r.next(last, max(last, c.Now))
	if r.isInterval() {
		return afterDuration(c, c.ToSteady(tick)), err
	}
	return instant{due: tick}, err
}

package schedules

import "github.com/millrace-mq/millrace/internal/contracts/command"

const (
	// sliceReviews is how many schedules one slice of a review looks at.
	sliceReviews = 256

	// After the wall clock has gone back, a schedule waits for the tick that it was due at, so that none fires twice, if it
	// has only briefMillis of ticks to pass over, or at most fewTicks within longMillis. Otherwise it goes on from the present.
	briefMillis = 60 * 1000
	longMillis  = 3 * 60 * 60 * 1000
	fewTicks    = 3
)

// WallSetBack starts a review of the schedules that repeat by the wall clock, since their next ticks may now be far off.
func (s Set) WallSetBack() {
	if s.index != nil && s.repeating > 0 {
		s.reviewing = true
		s.reviewFrom = firingKey{}
	}
}

// review brings a slice of those schedules back to the present.
func (s *Set) review(c *command.Call, key []byte) {
	var slice []schedule
	s.reviewing = false
	s.byWall.Ascend(schedule{firingKey: s.reviewFrom}, func(each schedule) bool {
		if len(slice) == sliceReviews {
			s.reviewing = true
			s.reviewFrom = each.firingKey
			return false
		}
		slice = append(slice, each)
		return true
	})
	for _, each := range slice {
		if !each.repeats() {
			continue
		}
		if due := each.rule().resume(each.due, c.Now); due != each.due {
			s.postpone(c, key, each, instant{due: due})
		}
	}
}

// resume returns when a schedule that is due at a Unix time should fire, given that the clock may have gone back to now.
func (r rule) resume(due, now int64) int64 {
	first, err := r.next(now, now)
	if err != nil || due <= first {
		return due
	}
	if r.isInterval() {
		return first
	}
	for tick, passed := first, 1; tick < due; passed++ {
		tooLongToWait := tick > now+longMillis || tick > now+briefMillis && passed > fewTicks
		if tooLongToWait {
			return first
		}
		tick, err = r.next(tick, tick)
		if err != nil {
			break
		}
	}
	return due
}

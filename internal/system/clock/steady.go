package clock

import (
	"math"
	"time"
)

const (
	// stepMillis is how far the wall clock may part from the monotonic one before that counts as a step.
	// It allows for rounding, and for systems whose clocks advance in coarse ticks.
	stepMillis = 20
	// skewMillis is how far two machines' clocks may differ and still count as agreeing. It allows for
	// the time that a record takes to reach a follower.
	skewMillis = 250
	// confirmAfter is for how long stamps must arrive at the pace at which they were written to count as current.
	confirmAfter = time.Second
)

// Stamp is a reading of the steady clock, as the log records it. The zero value means that there is none.
type Stamp struct {
	Steady int64
	Offset int64 // the steady clock minus the wall clock
}

// Steady is the clock by which durations are measured, in milliseconds.
//
// It is the wall clock plus an offset. The offset starts at zero, and changes so as to cancel each step of the
// wall clock, so the sum keeps pace with the monotonic clock. Stored times therefore never need rewriting: the
// leader logs the offset, and the next leader goes on from there.
type Steady struct {
	offset int64 // the steady clock minus the wall clock
	origin int64 // the steady clock minus the monotonic clock, which is constant while this node leads

	// A follower estimates the leader's origin from the stamps that it applies. A stamp arrives some time after it was
	// written, so each gives a lower bound for the origin. That bound is close only if the stamp is current, and not
	// part of a backlog. While a backlog is being applied the bound keeps rising, so it is taken for the origin
	// only once it has stayed within skewMillis for confirmAfter. If it were taken too soon, the clock
	// would fall behind at a failover, and every timer would fire late.
	hasBound   bool
	bound      int64
	boundSince time.Duration
	known      bool // whether origin is that of the leader's clock
}

// Offset returns the steady clock minus the wall clock.
func (s *Steady) Offset() int64 { return s.offset }

// Start sets the clock of a node that has become the leader, given the last stamp in its log.
//
// A node that has followed the last leader goes on from that one's clock. Any other has only its wall clock to
// say how much time has passed, but does not let that take it back before the stamp.
func (s *Steady) Start(last Stamp, wall int64, elapsed time.Duration) {
	byWall := wall + last.Offset
	best := byWall
	if s.known {
		best = s.origin + elapsed.Milliseconds()
	}
	if s.hasBound {
		best = max(best, s.bound+elapsed.Milliseconds())
	}
	best = max(best, last.Steady)
	if within(best-byWall, skewMillis) {
		best = byWall // An unchanged offset leaves the Unix times that clients are shown as they were.
	}
	*s = Steady{offset: best - wall, origin: best - elapsed.Milliseconds(), known: true}
}

// Adjust cancels any step of the wall clock, and reports by how much that has moved.
// wall was read from c just after elapsed.
func (s *Steady) Adjust(c Clock, wall int64, elapsed time.Duration) (step int64) {
	step = wall + s.offset - s.origin - elapsed.Milliseconds()
	if step > stepMillis {
		// The process may have been descheduled between the two readings, which is no step.
		step = max(step-(c.Elapsed()-elapsed).Milliseconds(), 0)
	}
	if within(step, stepMillis) {
		return 0
	}
	s.offset -= step
	return step
}

// Observe notes a stamp that a follower has just applied.
func (s *Steady) Observe(stamp Stamp, elapsed time.Duration) {
	bound := stamp.Steady - elapsed.Milliseconds()
	if !s.hasBound || !within(bound-s.bound, skewMillis) {
		s.hasBound = true
		s.bound = bound
		s.boundSince = elapsed
		return
	}
	s.bound = max(s.bound, bound)
	if elapsed-s.boundSince >= confirmAfter {
		s.known = true
		s.origin = s.bound
	}
}

// Shift moves a time to a clock that is ahead by that many milliseconds. Zero and below stand for no time, and stay as they are.
func Shift(at, by int64) int64 {
	if at <= 0 {
		return at
	}
	return max(min(at, math.MaxInt64-max(by, 0))+by, 1)
}

func within(difference, limit int64) bool { return -limit <= difference && difference <= limit }

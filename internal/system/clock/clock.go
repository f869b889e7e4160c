// Package clock is how the engine tells the time, so that tests can set it.
package clock

import "time"

// Clock is a machine's wall clock and its monotonic clock.
type Clock interface {
	// UnixMilli reads the wall clock, which dates what is stored. It may jump either way.
	UnixMilli() int64
	// Elapsed reads the monotonic clock, which timeouts go by: the time since an arbitrary start. It never goes back.
	Elapsed() time.Duration
}

// Forever is a wait without an end.
const Forever time.Duration = 1<<63 - 1

type system struct{ start time.Time }

// System returns the machine's clock.
func System() Clock { return &system{time.Now()} }

func (*system) UnixMilli() int64 { return time.Now().UnixMilli() }

func (s *system) Elapsed() time.Duration { return time.Since(s.start) }

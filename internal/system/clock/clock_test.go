package clock

import (
	"math/rand/v2"
	"testing"
	"time"
)

// fixed is a clock whose monotonic hand stands at one reading.
type fixed time.Duration

func (fixed) UnixMilli() int64         { return 0 }
func (f fixed) Elapsed() time.Duration { return time.Duration(f) }

func TestBeingDescheduledBetweenReadingsIsNoStep(t *testing.T) {
	var s Steady
	s.Start(Stamp{}, 1000, 0)
	if step := s.Adjust(fixed(time.Second), 2000, 0); step != 0 || s.Offset() != 0 {
		t.Errorf("a step of %d, and an offset of %d", step, s.Offset())
	}
}

func TestSlowDriftNeverAddsUp(t *testing.T) {
	for _, perSecond := range []int64{999, 1001} {
		var s Steady
		s.Start(Stamp{}, 1000, 0)
		for second := range int64(1000) {
			wall, elapsed := 1000+second*perSecond, time.Duration(second)*time.Second
			s.Adjust(fixed(elapsed), wall, elapsed)
			if wrongBy := wall + s.Offset() - 1000 - elapsed.Milliseconds(); !within(wrongBy, stepMillis) {
				t.Fatalf("after %v the clock is wrong by %d ms", elapsed, wrongBy)
			}
		}
	}
}

func TestAShortenedListNeverEndsADeadlineEarly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var all, bounded Outages
	now := int64(1)
	for range 10 * MaxOutages {
		o := Outage{From: now + 1 + random.Int64N(1000)}
		o.To = o.From + 1 + random.Int64N(1000)
		all, bounded, now = append(all, o), bounded.Add(o), o.To
	}
	if len(bounded) != MaxOutages || bounded.Deadline(0, now) != all.Deadline(0, now) {
		t.Fatalf("%d outages put a deadline off to %d, not %d", len(bounded), bounded.Deadline(0, now), all.Deadline(0, now))
	}
	for range 10000 {
		since := random.Int64N(now)
		if got, want := bounded.Deadline(since, now), all.Deadline(since, now); got < want {
			t.Fatalf("a deadline from %d ends at %d, not %d", since, got, want)
		}
	}
}

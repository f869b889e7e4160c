package timekeeping

import "time"

// A slice of background work ends at the first of these bounds, so that clients are not kept waiting by the work or by its sync.
const (
	sliceTime     = 500 * time.Microsecond
	sliceSteps    = 1024
	sliceLogBytes = 1 << 20
)

// Slice repeats step while that reports more work, for one slice. It returns how long that took.
func (c *Clock) Slice(step func() (more bool)) time.Duration {
	start, logged := c.ReadElapsed(), c.space.OpenRecord.Len()
	for range sliceSteps {
		more := step()
		took := c.ReadElapsed() - start
		if !more || took >= sliceTime || c.space.OpenRecord.Len()-logged >= sliceLogBytes {
			break
		}
	}
	return c.elapsed - start
}

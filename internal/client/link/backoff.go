package link

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	// RetryLimit is how long attempts are begun, and SendLimit how long the last may wait for a connection.
	// Both count from the first, and are within the 100 seconds for which the broker recognises a repeat.
	RetryLimit = time.Minute
	SendLimit  = 80 * time.Second

	firstPause   = 10 * time.Millisecond
	longestPause = 500 * time.Millisecond
)

// Backoff paces the retries of one operation.
type Backoff struct {
	start time.Time
	pause time.Duration
}

// NewBackoff is called before the first attempt.
func NewBackoff() Backoff { return Backoff{time.Now(), firstPause} }

// Expired reports whether RetryLimit has passed.
func (b *Backoff) Expired() bool { return time.Since(b.start) > RetryLimit }

// Wait pauses, for longer each time. It reports false if ctx ends.
func (b *Backoff) Wait(ctx context.Context) bool {
	pause := b.pause/2 + rand.N(b.pause/2)
	b.pause = min(2*b.pause, longestPause)
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

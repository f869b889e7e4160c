package link

import (
	"context"
	"time"

	"github.com/cenkalti/backoff/v5"
)

const (
	// RetryLimit is how long new attempts are begun, and SendLimit how long the last may wait for a connection. Both count
	// from the first attempt. They must stay under the 100 seconds for which the broker recognises a repeated write.
	RetryLimit = time.Minute
	SendLimit  = 80 * time.Second

	// The pause doubles, and varies by a third either way: it is 5 to 10 ms at first, and 250 to 500 ms at most.
	firstPause   = 7500 * time.Microsecond
	longestPause = 375 * time.Millisecond
	pauseJitter  = 1.0 / 3
)

// Backoff paces the retries of one operation.
type Backoff struct {
	start  time.Time
	pauses backoff.ExponentialBackOff
}

// NewBackoff is called before the first attempt.
func NewBackoff() Backoff {
	return Backoff{time.Now(), backoff.ExponentialBackOff{
		InitialInterval: firstPause, MaxInterval: longestPause, Multiplier: 2, RandomizationFactor: pauseJitter,
	}}
}

// Expired reports whether RetryLimit has passed.
func (b *Backoff) Expired() bool { return time.Since(b.start) > RetryLimit }

// Wait pauses, for longer each time. It returns early if ctx ends.
func (b *Backoff) Wait(ctx context.Context) {
	select {
	case <-time.After(b.pauses.NextBackOff()):
	case <-ctx.Done():
	}
}

package link

import (
	"testing"
	"time"
)

func TestBatchesComeToFitTheNetwork(t *testing.T) {
	var p BatchSizer
	for _, c := range []struct{ bytesPerSecond, want int }{{1 << 30, maxBytes}, {1 << 20, 512 << 10}, {1 << 10, minBytes}, {4 << 20, 2 << 20}} {
		for range 5 {
			p.Observe(p.Bytes(), time.Duration(p.Bytes())*time.Second/time.Duration(c.bytesPerSecond))
			p.Observe(100, time.Millisecond) // A small batch says nothing of the speed.
		}
		if p.Bytes() != c.want {
			t.Errorf("at %d bytes a second a batch has %d, not %d", c.bytesPerSecond, p.Bytes(), c.want)
		}
	}
}

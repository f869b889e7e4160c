package timekeeping

import (
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

type manualClock struct{ elapsed time.Duration }

func (c *manualClock) UnixMilli() int64       { return c.elapsed.Milliseconds() }
func (c *manualClock) Elapsed() time.Duration { return c.elapsed }

func TestASliceEndsAtItsFirstBound(t *testing.T) {
	for name, c := range map[string]struct {
		takes       time.Duration
		logs        int
		work, steps int
	}{
		"work":  {work: 3, steps: 3},
		"steps": {work: 1e6, steps: 1024},
		"time":  {takes: 100 * time.Microsecond, work: 1e6, steps: 5},
		"bytes": {logs: 300 << 10, work: 1e6, steps: 4},
	} {
		source := &manualClock{}
		space := keyspace.New(settings.Defaults(), nil, rand.New(rand.NewPCG(1, 1)))
		clock := New(source, space, new(role.State), time.Second, slog.New(slog.DiscardHandler))
		steps := 0
		clock.Slice(func() bool {
			steps++
			source.elapsed += c.takes
			space.LogMessage(false, []byte("channel"), make([]byte, c.logs))
			return steps < c.work
		})
		if steps != c.steps {
			t.Errorf("bounded by %s, it took %d steps, want %d", name, steps, c.steps)
		}
	}
}

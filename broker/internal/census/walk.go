package census

import (
	"context"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	sliceTime = 400 * time.Microsecond
	// groupsPerSlice is more consumer groups than a slice has time to measure.
	groupsPerSlice = 4096
)

// walk is a census under way. The zero value goes through every database.
type walk struct {
	db       int
	cursor   uint64
	keys     int              // passed so far, of any type
	found    []*figures.Queue // yet to be measured, from the last
	measured []*figures.Queue // by the latest slice
}

// walkOf returns a walk that measures one key, and scans nothing.
func walkOf(q *figures.Queue) walk { return walk{db: settings.Databases, found: []*figures.Queue{q}} }

func (w *walk) done() bool { return w.db == settings.Databases && len(w.found) == 0 }

// measure takes a walk to its end, and returns once what it has seen is durable.
func measure(ctx context.Context, s *shard.Shard, begin func() walk) (queues []*figures.Queue, keys int, err error) {
	err = s.Durably(ctx, func() error {
		queues = nil
		w := begin()
		for !w.done() {
			if err := w.advance(ctx, s); err != nil {
				return err
			}
			queues = append(queues, w.measured...) // The long copies happen here, off the loop.
		}
		keys = w.keys
		return nil
	})
	return queues, keys, err
}

// advance runs one slice of the walk, as a task on the loop.
func (w *walk) advance(ctx context.Context, s *shard.Shard) error {
	w.measured = w.measured[:0]
	if n := len(w.found); n > 0 && len(w.found[n-1].Groups) > groupsPerSlice {
		w.found[n-1].Groups = slices.Grow(w.found[n-1].Groups, groupsPerSlice) // so that the loop never has to copy a long slice
	}
	return s.Inspect(ctx, func(e *engine.Engine) {
		start := time.Now()
		w.step(e)
		for !w.done() && time.Since(start) < sliceTime {
			w.step(e)
		}
	})
}

// step measures some of the last queue that was found, or else scans for more.
func (w *walk) step(e *engine.Engine) {
	if n := len(w.found); n > 0 {
		q := w.found[n-1]
		exists := e.Measure(q)
		if q.MoreGroups {
			return
		}
		w.found = w.found[:n-1]
		if exists {
			w.measured = append(w.measured, q)
		}
		return
	}
	var keys int
	w.cursor, keys = e.ScanQueues(w.db, w.cursor, func(key []byte) {
		w.found = append(w.found, &figures.Queue{DB: w.db, Key: string(key)})
	})
	w.keys += keys
	if w.cursor == 0 {
		w.db++
	}
}

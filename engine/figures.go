package engine

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

// batches describes the log's records.
type batches struct {
	open            int64 // commands that have added to the open record
	commands, bytes figures.Histogram
}

func (b *batches) end(bytes int) {
	b.commands.Add(b.open)
	b.bytes.Add(int64(bytes))
	b.open = 0
}

// Histograms returns copies.
func (e *Engine) Histograms() figures.Histograms {
	return figures.Histograms{
		CommandMicros: e.stats.Latencies(), SyncMicros: e.store.SyncLatency(),
		BatchCommands: e.batches.commands, BatchBytes: e.batches.bytes,
	}
}

// ScanQueues names the streams and lists in one bucket of a database, counts its keys, and returns the next cursor, 0 after the last.
func (e *Engine) ScanQueues(db int, cursor uint64, visit func(key []byte)) (next uint64, keys int) {
	next = e.space.DB(db).Scan(cursor, func(key []byte, v command.Value) {
		keys++
		if _, ok := v.(figures.Measurable); ok {
			visit(key)
		}
	})
	return next, keys
}

// Measure is figures.Measurable's, for the key that q names. It reports whether that is a queue, and changes nothing.
func (e *Engine) Measure(q *figures.Queue) bool {
	db, known := e.space.DB(q.DB), len(q.Groups)
	v := db.Glance([]byte(q.Key))
	queue, ok := v.(figures.Measurable)
	if q.MoreGroups = false; !ok {
		return false
	}
	if e.depth == 0 { // A command has read the clock already, and must see one instant.
		e.readClock()
	}
	q.Memory, q.MeasuredAt = v.Size(), e.space.Now
	queue.Measure(q, e.space.Steady)
	for i := known; i < len(q.Groups); i++ {
		if g := &q.Groups[i]; g.DeadLetter != "" {
			if dead := db.Glance([]byte(g.DeadLetter)); dead != nil && dead.Kind() == command.KindStream {
				g.DeadLetters = int64(dead.(figures.Measurable).Len())
			}
		}
	}
	return true
}

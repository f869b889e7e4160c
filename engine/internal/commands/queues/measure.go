// Package queues finds the streams and lists of a keyspace and measures them, for QSCAN, the dashboard and the metrics.
package queues

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

// Scan names the streams and lists in one bucket of a database, counts its keys, and returns the next cursor, 0 after the last.
func Scan(db *keyspace.DB, cursor uint64, visit func(key []byte)) (next uint64, keys int) {
	next = db.Scan(cursor, func(key []byte, v command.Value) {
		keys++
		if _, ok := v.(figures.Measurable); ok {
			visit(key)
		}
	})
	return next, keys
}

// Measure is that of figures.Measurable, for the key that q names. It reports whether that is a queue, and changes no data.
func Measure(space *keyspace.Keyspace, q *figures.Queue) bool {
	db := space.DB(q.DB)
	v := db.PeekNoExpire([]byte(q.Key))
	q.MoreGroups = false
	queue, ok := v.(figures.Measurable)
	if !ok {
		return false
	}
	q.Memory = v.Size()
	q.MeasuredAt = space.Now
	known := len(q.Groups)
	queue.Measure(q, space.Steady)
	for i := known; i < len(q.Groups); i++ {
		countDeadLetters(db, &q.Groups[i])
	}
	return true
}

// countDeadLetters looks at another key, which a stream cannot do while it measures itself.
func countDeadLetters(db *keyspace.DB, g *figures.Group) {
	if g.DeadLetter == "" {
		return
	}
	if dead := db.PeekNoExpire([]byte(g.DeadLetter)); dead != nil && dead.Kind() == command.KindStream {
		g.DeadLetters = int64(dead.(figures.Measurable).Len())
	}
}

package keyspace

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// inlineBytes is the largest value that a walk encodes on the spot. Larger ones are cloned.
const inlineBytes = 16 << 10

// Walk saves the keyspace as it was when the walk began, while it goes on
// changing: a key is saved when the walk reaches it or just before its first
// change, whichever is sooner. Keyspace.epoch says how each is saved just once.
type Walk struct {
	space  *Keyspace
	format format.Version // the snapshot's, which stays as it is if the data's rises meanwhile
	tables []*table       // those still to finish, even if flushed since
	cursor uint64
	small  *effect.Writer // nil once abandoned
	large  func(LargeValue)
	work   int64 // done in the current Step, measured in bytes
}

// LargeValue is a large value as it was when a walk began. Any goroutine may save it.
type LargeValue struct {
	format    format.Version
	db        int
	key       []byte
	value     command.Value
	expiresAt int64
}

// Save writes the effects that restore the key.
func (f LargeValue) Save(w *effect.Writer) {
	save(w.SetFormat(f.format).Select(f.db, f.key), f.value, f.expiresAt)
}

// StartWalk begins a walk that writes small values to small and hands large ones to large.
// It must be called between commands, and after the last walk has finished.
func (k *Keyspace) StartWalk(small *effect.Writer, large func(LargeValue)) *Walk {
	if k.walk != nil {
		panic("keyspace: two walks at once")
	}
	small.StepTo(k.LoggedFormat)
	k.saveClock(small)
	k.epoch ^= epochBit
	k.walk = &Walk{space: k, format: k.LoggedFormat, small: small, large: large}
	for i := range k.dbs {
		t := k.dbs[i].table
		t.snapshotDB = i
		k.walk.tables = append(k.walk.tables, t)
	}
	return k.walk
}

// Step saves keys until it has done about budgetBytes of work, and reports whether the walk has finished.
func (w *Walk) Step(budgetBytes int64) (finished bool) {
	for w.work = 0; len(w.tables) > 0; {
		if w.work >= budgetBytes {
			return false
		}
		t := w.tables[0]
		w.cursor = t.scan(w.cursor, func(e *entry) {
			w.work += entryBytes
			w.space.saveIfUnsaved(t, e)
		})
		if w.cursor == 0 {
			w.tables[0] = nil
			w.tables = w.tables[1:]
		}
	}
	w.space.walk = nil
	return true
}

// Abandon stops the saving. The walk must still be stepped to its end, to bring every entry into the new epoch.
func (w *Walk) Abandon() { w.small = nil }

// saveIfUnsaved passes an entry to the running walk, unless that has saved it already or began before it existed.
func (k *Keyspace) saveIfUnsaved(t *table, e *entry) {
	if e.bits&epochBit != k.epoch {
		e.bits ^= epochBit
		k.walk.save(t, e)
	}
}

func (w *Walk) save(t *table, e *entry) {
	if w.small == nil {
		return
	}
	size := e.footprint()
	w.work += min(size, inlineBytes)
	if size <= inlineBytes {
		save(w.small.Select(t.snapshotDB, e.key()), e.asValue(), t.expiries.get(e))
		return
	}
	w.large(LargeValue{w.format, t.snapshotDB, bytes.Clone(e.key()), e.asValue().Clone(), t.expiries.get(e)})
}

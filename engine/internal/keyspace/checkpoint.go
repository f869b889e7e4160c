package keyspace

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Checkpoint can put the keyspace and its log back as they were at one moment within a command.
//
// Until Rollback or Release, the keyspace gives it a clone of each key just before that key's first change.
// Flushes and swaps need no clones: they replace whole tables, and it holds the old ones.
type Checkpoint struct {
	space  *Keyspace
	tables [2 * settings.Databases]*table
	kept   map[keptKey]keptValue
}

type keptKey struct {
	table *table
	key   string
}

type keptValue struct {
	value     command.Value // nil if the key was missing
	expiresAt int64
}

// Checkpoint marks the present state. There may be one at a time.
func (k *Keyspace) Checkpoint() *Checkpoint {
	c := &Checkpoint{space: k, kept: map[keptKey]keptValue{}}
	for i := range k.dbs {
		c.tables[i] = k.dbs[i].table
	}
	k.Log.Divide()
	k.checkpoint = c
	return c
}

// keep precedes a change to a key. e is its entry, or nil if it is missing.
func (c *Checkpoint) keep(t *table, key []byte, e *entry) {
	if _, done := c.kept[keptKey{t, string(key)}]; done {
		return
	}
	var kept keptValue
	if e != nil {
		kept = keptValue{e.asValue().Clone(), t.expiries.get(e)}
	}
	c.kept[keptKey{t, string(key)}] = kept
}

// Before returns what a key that has since changed held at the checkpoint, or nil.
func (c *Checkpoint) Before(d *DB, key []byte) command.Value {
	return c.kept[keptKey{d.table, string(key)}].value
}

// Release lets the changes since the checkpoint stand.
func (c *Checkpoint) Release() { c.space.checkpoint = nil }

// Rollback undoes all changes since the checkpoint, which cannot be used again.
func (c *Checkpoint) Rollback() {
	c.Release()
	k := c.space
	owners := map[*table]*DB{}
	for i, t := range c.tables {
		k.dbs[i].table, owners[t] = t, &k.dbs[i]
	}
	for name, kept := range c.kept {
		if d := owners[name.table]; d != nil { // A table that a flush has made goes as a whole.
			d.restore([]byte(name.key), kept)
		}
	}
	k.Log.DropTail()
	k.Settle()
}

// restore does not Attach the value. That would count as a move, and each of those makes an erasure start again.
func (d *DB) restore(key []byte, kept keptValue) {
	switch v := kept.value.(type) {
	case nil:
		if e := d.find(key); e != nil {
			d.remove(e)
		}
	case *entry:
		d.store(key, nil, v.Bytes(), kept.expiresAt)
	default:
		d.store(key, v, nil, kept.expiresAt)
	}
}

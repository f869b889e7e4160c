package keyspace

import (
	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/internal/effect"
	"github.com/millrace-mq/millrace/internal/settings"
)

// Checkpoint can put the keyspace and its log back as they were at one moment within a command.
//
// It holds a clone of each key from before its first change. So until it is dropped, every change must either go
// through the result of Keys or follow a call of Keep, and expired keys must be hidden, not removed.
// Flushes and swaps need neither: they replace whole tables, and it holds the old ones.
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

// Checkpoint marks the present state.
func (k *Keyspace) Checkpoint() *Checkpoint {
	c := &Checkpoint{space: k, kept: map[keptKey]keptValue{}}
	for i := range k.dbs {
		c.tables[i] = k.dbs[i].table
	}
	k.Log.Divide()
	return c
}

// Keep must be called before a key changes.
func (c *Checkpoint) Keep(d *DB, key []byte) {
	if _, done := c.kept[keptKey{d.table, string(key)}]; done {
		return
	}
	var kept keptValue
	if e := d.find(key); e != nil {
		kept = keptValue{e.asValue().Clone(), d.table.expiries.get(e)}
	}
	c.kept[keptKey{d.table, string(key)}] = kept
}

// Before returns what a key that has since changed held at the checkpoint, or nil.
func (c *Checkpoint) Before(d *DB, key []byte) command.Value {
	return c.kept[keptKey{d.table, string(key)}].value
}

// Rollback undoes all changes since the checkpoint, which cannot be used again.
func (c *Checkpoint) Rollback() {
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

func (d *DB) restore(key []byte, kept keptValue) {
	switch v := kept.value.(type) {
	case nil:
		if e := d.find(key); e != nil {
			d.remove(e)
		}
	case *entry:
		d.set(key, nil, v.Bytes(), kept.expiresAt)
	default:
		d.set(key, v, nil, kept.expiresAt)
	}
}

// Keys returns a view of a database that calls Keep before each change.
func (c *Checkpoint) Keys(d *DB) command.Keys { return keepingDB{d, c} }

type keepingDB struct {
	*DB
	checkpoint *Checkpoint
}

func (d keepingDB) keep(key []byte) *DB {
	d.checkpoint.Keep(d.DB, key)
	return d.DB
}

func (d keepingDB) Put(key []byte, v command.Value) { d.keep(key).Put(key, v) }

func (d keepingDB) PutBytes(key, value []byte, expiresAt int64) {
	d.keep(key).PutBytes(key, value, expiresAt)
}

func (d keepingDB) Change(key []byte) *effect.Writer { return d.keep(key).Change(key) }

func (d keepingDB) Amend(key []byte) *effect.Writer { return d.keep(key).Amend(key) }

func (d keepingDB) Merge(key, into []byte) {
	d.keep(into)
	d.keep(key).Merge(key, into)
}

func (d keepingDB) Delete(key []byte) bool { return d.keep(key).Delete(key) }

func (d keepingDB) SetExpiresAt(key []byte, at int64) { d.keep(key).SetExpiresAt(key, at) }

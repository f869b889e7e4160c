package keyspace

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Savepoint can put the keyspace and its open record back as they were at one moment, like a savepoint in SQL.
// It is how a transaction or script that is refused half way leaves no writes.
//
// Until Rollback or Release, the keyspace gives it a clone of each key just before that key's first change.
// Flushes and swaps need no clones: they replace whole tables, and it holds the old ones. The effects to undo are
// those after the Divide that it makes in OpenRecord. So nothing else may divide OpenRecord meanwhile, and only the head may be
// stored: Rollback cannot take back effects that have left the open record.
type Savepoint struct {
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

// Savepoint notes the present state. There may be one at a time.
func (k *Keyspace) Savepoint() *Savepoint {
	c := &Savepoint{space: k, kept: map[keptKey]keptValue{}}
	for i := range k.dbs {
		c.tables[i] = k.dbs[i].table
	}
	k.OpenRecord.Divide()
	k.savepoint = c
	return c
}

// keep remembers what a key holds, unless it has done so already. e is the key's entry, or nil if it is missing.
func (c *Savepoint) keep(t *table, key []byte, e *entry) {
	if _, done := c.kept[keptKey{t, string(key)}]; done {
		return
	}
	var kept keptValue
	if e != nil {
		kept = keptValue{e.asValue().Clone(), t.expiries.get(e)}
	}
	c.kept[keptKey{t, string(key)}] = kept
}

// Before returns what a key that has since changed held at the savepoint, or nil.
func (c *Savepoint) Before(d *DB, key []byte) command.Value {
	return c.kept[keptKey{d.table, string(key)}].value
}

// Release lets the changes since the savepoint stand.
func (c *Savepoint) Release() { c.space.savepoint = nil }

// Rollback undoes all changes since the savepoint, which cannot be used again.
func (c *Savepoint) Rollback() {
	c.Release()
	k := c.space
	dbOf := map[*table]*DB{}
	for i, t := range c.tables {
		k.dbs[i].table = t
		dbOf[t] = &k.dbs[i]
	}
	for name, kept := range c.kept {
		if d := dbOf[name.table]; d != nil { // Any other table was made by a flush, and has just been dropped whole.
			d.restore([]byte(name.key), kept)
		}
	}
	k.OpenRecord.DropTail()
	k.Settle()
}

// restore gives a key what it held at the savepoint. It calls store and not set, because Attach counts as a move
// of the value's cold blocks, and every move makes a running erasure of deleted entries start again.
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

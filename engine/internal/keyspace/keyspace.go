// Package keyspace holds the databases: their keys, expiry, timers and eviction,
// the effects that change them, and the walk that snapshots them.
//
// The data changes in two ways. A command calls the methods of [DB] (db.go), each of which logs an effect and then
// makes the change. Replay calls [Keyspace.Apply] (replay.go), which reads an effect and makes the same change.
// Both go through the functions of mutation.go, which is why replaying the log gives exactly the live state.
//
// Each numbered database has a side database, which clients cannot see. It holds the broker's own state about
// key names, such as the lease on a list, and is flushed and swapped along with the numbered one.
package keyspace

import (
	"hash/maphash"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Observer is told of changes to the numbered databases, but not of those to side databases.
type Observer interface {
	// Touched says that a key is being written or removed.
	Touched(db int, key []byte)
	// Wake says that clients blocked on a key should try again.
	Wake(db int, key []byte)
	// TouchedAll says that every key now in the database is leaving it, or has just arrived.
	TouchedAll(db int)
	// Event is a keyspace notification.
	Event(db int, class settings.Events, event string, key []byte)
}

// ExpiryMode says what becomes of a key whose time has passed.
type ExpiryMode uint8

// The expiry modes.
const (
	// RemoveExpired has a look-up delete the key, and log that.
	RemoveExpired ExpiryMode = iota
	// HideExpired has a look-up take the key for missing, and leave it stored. It is for when nothing may be logged.
	HideExpired
	// KeepExpired treats the key as live. It is for replaying the commands of a Redis, which deletes its keys itself.
	KeepExpired
)

// Stats are the keyspace's counters.
type Stats struct {
	Hits, Misses, Expired, Evicted int64
}

// Keyspace is all the databases. One goroutine at a time may use it.
type Keyspace struct {
	// OpenRecord is the open record: the effects of every change that has not yet been passed to the stored log. The keyspace
	// adds to it, and the loop takes from it. Replaying the stored log and then OpenRecord gives exactly the present data.
	// A change that left no effect here would be lost at the next restart, and would never reach a replica.
	OpenRecord effect.Writer

	Now     int64 // Unix milliseconds
	Steady  int64 // the same instant, as in command.Call
	Expiry  ExpiryMode
	Reading bool  // whether look-ups count as hits and misses
	NoTouch bool  // whether look-ups leave a key's idle time alone
	Changes int64 // counts the writes to keys, whether by commands or by replay
	Stats   Stats

	// Format bounds the effects that OpenRecord may be given, and decides the layout of the next record. LoggedFormat is
	// the format that the stored log has stepped to, and is the one in which a snapshot is written.
	//
	// Format is never below LoggedFormat. It is above it only until the loop stores its next record, which it begins
	// with the step. Format may rise at any time, but may fall only while OpenRecord is empty. Otherwise effects of the newer
	// format could be stored without a step before them, and an earlier release would take them for damage.
	Format, LoggedFormat format.Version

	// Lineage is the history of the data up to the latest snapshot. Only snapshots hold it.
	Lineage journal.Lineage
	// Stamp and Outages are what the log last said of the steady clock.
	Stamp   clock.Stamp
	Outages clock.Outages
	// Segments is where Tiered values keep their cold blocks. Without it they have none.
	Segments *cold.Store
	// OnMessage, if set, receives the published messages that Apply comes across.
	OnMessage func(sharded bool, channel, message []byte)

	// The side database of database n is number n + settings.Databases, here and in effects.
	dbs      [2 * settings.Databases]DB
	settings *settings.Values
	observer Observer
	types    map[command.Kind]func() command.Value
	seed     maphash.Seed
	rand     *rand.Rand

	// changing lists the entries whose values the running command may have changed in place. Each has changingBit set,
	// and is left out of its table's byte totals, since its size is not known until the command has ended. Settle then
	// adds it back and reads its due times again. So the totals and the timers are right only between commands, and
	// every command must end with Settle.
	changing []changingEntry

	// epoch is 0 or epochBit, and tells which entries a running snapshot has yet to save. Between walks, every entry's
	// epochBit equals it. StartWalk flips it, which makes every existing entry unsaved at once; entries that are made
	// later get the new value, and so are not in the snapshot. saveIfUnsaved saves an entry and flips its bit, either
	// when the walk reaches it or just before it is first changed or removed. A walk must therefore be stepped to its
	// end even if it is abandoned: the next one would take any entry that was left for already saved.
	epoch uint32
	walk  *Walk // nil between walks

	savepoint *Savepoint // nil unless changes may yet be undone
}

type changingEntry struct {
	table *table
	entry *entry
}

// New returns an empty keyspace of the newest format.
func New(s *settings.Values, observer Observer, r *rand.Rand) *Keyspace {
	k := &Keyspace{
		settings: s, observer: observer, rand: r, Format: format.Newest, LoggedFormat: format.Newest,
		types: map[command.Kind]func() command.Value{}, seed: maphash.MakeSeed(),
	}
	for i := range k.dbs {
		k.dbs[i] = DB{space: k, number: i, table: newTable()}
	}
	return k
}

// record returns OpenRecord for writing. All writes go through it, so that a new record gets the layout of the present Format.
func (k *Keyspace) record() *effect.Writer { return k.OpenRecord.SetFormat(k.Format) }

// AddType makes a value type known to replay.
func (k *Keyspace) AddType(t command.Type) { k.types[t.Kind] = t.New }

// DB returns a numbered database.
func (k *Keyspace) DB(number int) *DB { return &k.dbs[number] }

// Side returns a numbered database's side database.
func (k *Keyspace) Side(number int) *DB { return &k.dbs[number+settings.Databases] }

// Used returns the bytes that all keys and values hold, as of the last Settle.
func (k *Keyspace) Used() int64 {
	var used int64
	for i := range k.dbs {
		used += k.dbs[i].table.used()
	}
	return used
}

// Empty reports whether there is no key, not even in a side database.
func (k *Keyspace) Empty() bool {
	for i := range k.dbs {
		if k.dbs[i].table.count > 0 {
			return false
		}
	}
	return true
}

// Clear removes all keys without logging it, and ends any walk. What is applied next brings its own format.
func (k *Keyspace) Clear() {
	for number := range settings.Databases {
		k.flush(number)
	}
	k.walk = nil
	k.Lineage = nil
	k.Stamp = clock.Stamp{}
	k.Outages = nil
	k.Format, k.LoggedFormat = format.V1, format.V1
}

// Settle ends a command: it reads the new size and due time of each value that has changed.
func (k *Keyspace) Settle() {
	for i, o := range k.changing {
		k.changing[i] = changingEntry{}
		if o.entry.bits&changingBit == 0 {
			continue // removed since
		}
		o.entry.bits &^= changingBit
		o.table.addToTotals(o.entry)
		o.table.setTimers(o.entry)
	}
	k.changing = k.changing[:0]
}

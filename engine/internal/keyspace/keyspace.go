// Package keyspace holds the databases: their keys, expiry, timers and eviction,
// the effects that change them, and the walk that snapshots them.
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

// Observer hears of changes to the numbered databases, but not to their side twins.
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
	RemoveExpired ExpiryMode = iota
	HideExpired              // while nothing may be logged
	KeepExpired              // while another server's history is replayed
)

// Stats are the keyspace's counters.
type Stats struct {
	Hits, Misses, Expired, Evicted int64
}

// Keyspace is all the databases. One goroutine at a time may use it.
type Keyspace struct {
	Log     effect.Writer // the effects since the last record
	Now     int64         // Unix milliseconds
	Steady  int64         // the same instant, as in command.Call
	Expiry  ExpiryMode
	Reading bool // whether look-ups count as hits and misses
	NoTouch bool // whether look-ups leave a key's idle time alone
	Changes int64
	Stats   Stats
	// Format bounds the effects that Log may be given. LoggedFormat is the one that the log has stepped to, and is
	// that of a snapshot. Format is ahead of it only until the owner logs its next record, which takes the step.
	Format, LoggedFormat format.Version
	// Lineage is the history of the data up to the latest snapshot. Only snapshots hold it.
	Lineage journal.Lineage
	// Stamp and Outages are what the log last said of the steady clock.
	Stamp   clock.Stamp
	Outages clock.Outages
	// Segments is where Tiered values keep their cold blocks. Without it they have none.
	Segments *cold.Store
	// OnMessage, if set, receives the published messages that Apply comes across.
	OnMessage func(shard bool, channel, message []byte)

	// The side twin of database n is number n + settings.Databases, here and in effects.
	dbs      [2 * settings.Databases]DB
	settings *settings.Values
	observer Observer
	types    map[command.Kind]func() command.Value
	seed     maphash.Seed
	rand     *rand.Rand
	open     []openEntry
	epoch    uint32 // 0 or epochBit
	walk     *Walk

	checkpoint *Checkpoint // nil unless changes may yet be undone
}

type openEntry struct {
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

// record returns Log for writing. All writes go through it, so that a new record gets the layout of the present Format.
func (k *Keyspace) record() *effect.Writer { return k.Log.SetFormat(k.Format) }

// AddType makes a value type known to replay.
func (k *Keyspace) AddType(t command.Type) { k.types[t.Kind] = t.New }

// DB returns a numbered database.
func (k *Keyspace) DB(number int) *DB { return &k.dbs[number] }

// Side returns a numbered database's hidden twin.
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
	k.walk, k.Lineage = nil, nil
	k.Stamp, k.Outages = clock.Stamp{}, nil
	k.Format, k.LoggedFormat = format.V1, format.V1
}

// Settle ends a command: it reads the new size and due time of each value that has changed.
func (k *Keyspace) Settle() {
	for i, o := range k.open {
		k.open[i] = openEntry{}
		if o.entry.bits&openBit == 0 {
			continue // removed since
		}
		o.entry.bits &^= openBit
		o.table.tally(o.entry)
		o.table.setTimers(o.entry)
	}
	k.open = k.open[:0]
}

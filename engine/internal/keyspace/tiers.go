package keyspace

import (
	"math/bits"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// A table ranks its Tiered values by the number of bits in their hot bytes. A rank is
// raised as soon as the value grows, and lowered only when it is next looked at, so that
// a queue that fills and drains costs nothing.
const (
	rankShift = 26 // in an entry's bits
	rankLimit = 64 // less a rank is its time in the heap, which puts the highest first
)

func (e *entry) rank() int { return int(e.bits >> rankShift) }

func rankOf(u cold.Usage) int { return bits.Len64(uint64(u.Hot)) }

func (e *entry) blocks() cold.Holder {
	if tiered, ok := e.value.(command.Tiered); ok {
		return tiered.Blocks()
	}
	return nil
}

func (t *table) setRank(e *entry, rank int) {
	if rank == e.rank() {
		return
	}
	e.bits = e.bits&(1<<rankShift-1) | uint32(rank)<<rankShift
	if rank == 0 {
		t.ranks.set(e, 0)
	} else {
		t.ranks.set(e, int64(rankLimit-rank))
	}
}

// tally adds an entry to the table's totals.
func (t *table) tally(e *entry) {
	t.bytes += e.footprint()
	if blocks := e.blocks(); blocks != nil {
		usage := blocks.Usage()
		t.tiers = t.tiers.Plus(usage)
		t.setRank(e, max(e.rank(), rankOf(usage)))
	}
}

// untally takes it out again.
func (t *table) untally(e *entry) {
	t.bytes -= e.footprint()
	if blocks := e.blocks(); blocks != nil {
		t.tiers = t.tiers.Minus(blocks.Usage())
	}
}

// Tiers returns where the blocks of all values are, as of the last Settle.
func (k *Keyspace) Tiers() (sum cold.Usage) {
	for i := range k.dbs {
		sum = sum.Plus(k.dbs[i].table.tiers)
	}
	return sum
}

// SpillLargest spills from a value with about the most hot bytes, and returns how many that has freed.
func (k *Keyspace) SpillLargest(bytes int64) (freed int64) {
	var d *DB
	best := timer{at: rankLimit}
	for i := range k.dbs {
		if first := k.dbs[i].table.ranks.first(); first.entry != nil && first.at < best.at {
			d, best = &k.dbs[i], first
		}
	}
	if d == nil {
		return 0
	}
	e := best.entry
	blocks := e.blocks()
	before := blocks.Usage()
	if rankOf(before) == e.rank() {
		d.open(e)
		blocks.Spill(bytes)
		k.Settle()
	}
	d.table.setRank(e, rankOf(blocks.Usage()))
	return before.Hot - blocks.Usage().Hot
}

// Lodger refers to a key that has held a Tiered value.
type Lodger struct {
	db  int
	key []byte
}

// Rearrange lets change move the key's blocks, unless it has none now. Nothing is logged, and nobody hears of it.
func (k *Keyspace) Rearrange(l Lodger, change func(cold.Holder)) {
	d := &k.dbs[l.db]
	if e := d.find(l.key); e != nil && e.blocks() != nil {
		d.open(e)
		change(e.blocks())
		k.Settle()
	}
}

// Key returns the database and the key.
func (l Lodger) Key() (db int, key []byte) { return l.db, l.key }

// Largest returns the keys whose values may have at least that many hot bytes.
func (k *Keyspace) Largest(bytes int64) (found []Lodger) {
	limit := int64(rankLimit - rankOf(cold.Usage{Hot: bytes}))
	for db := range k.dbs {
		heap := &k.dbs[db].table.ranks.heap
		for next := []int{0}; len(next) > 0; next = next[1:] {
			if i := next[0]; i < heap.len && heap.at(i).at <= limit {
				found = append(found, lodger(db, heap.at(i).entry))
				next = append(next, 4*i+1, 4*i+2, 4*i+3, 4*i+4)
			}
		}
	}
	return found
}

func lodger(db int, e *entry) Lodger { return Lodger{db, append([]byte{}, e.key()...)} }

// ColdScan goes through the keys that have cold blocks, expired or not. The zero value is at the start.
type ColdScan struct {
	db     int
	cursor uint64
}

// Next appends the keys of one bucket, and reports whether there are more buckets.
func (s *ColdScan) Next(k *Keyspace, found []Lodger) ([]Lodger, bool) {
	for ; s.db < len(k.dbs); s.db, s.cursor = s.db+1, 0 {
		t := k.dbs[s.db].table
		if t.tiers.Cold == 0 {
			continue
		}
		s.cursor = t.scan(s.cursor, func(e *entry) {
			if blocks := e.blocks(); blocks != nil && blocks.Usage().Cold > 0 {
				found = append(found, lodger(s.db, e))
			}
		})
		if s.cursor == 0 {
			s.db++
		}
		return found, true
	}
	return found, false
}

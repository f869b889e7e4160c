package keyspace

import (
	"math/bits"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// To find what to spill to disk, a table keeps its Tiered values in a heap by size class: the bit length of the
// number of bytes that a value has in memory (its hot bytes).
//
// The recorded class is never below the true one. Settle raises it as soon as a value grows, but only SpillLargest
// lowers it. So a large value cannot be overlooked, and a queue that keeps filling and draining does not move
// up and down the heap.
const (
	sizeClassShift = 26 // in an entry's bits
	sizeClassLimit = 64 // The heap orders values by this minus their class, so that the largest is first.
)

func (e *entry) sizeClass() int { return int(e.bits >> sizeClassShift) }

func sizeClassOf(u cold.Usage) int { return bits.Len64(uint64(u.Hot)) }

func (e *entry) blocks() cold.Holder {
	if tiered, ok := e.value.(command.Tiered); ok {
		return tiered.Blocks()
	}
	return nil
}

func (t *table) setSizeClass(e *entry, class int) {
	if class == e.sizeClass() {
		return
	}
	e.bits = e.bits&(1<<sizeClassShift-1) | uint32(class)<<sizeClassShift
	if class == 0 {
		t.bySize.set(e, 0)
	} else {
		t.bySize.set(e, int64(sizeClassLimit-class))
	}
}

// addToTotals adds an entry to the table's totals.
func (t *table) addToTotals(e *entry) {
	t.bytes += e.footprint()
	if blocks := e.blocks(); blocks != nil {
		usage := blocks.Usage()
		t.tiers = t.tiers.Plus(usage)
		t.setSizeClass(e, max(e.sizeClass(), sizeClassOf(usage)))
	}
}

// subtractFromTotals takes an entry out of the table's totals. Its value must not have changed since it was added.
func (t *table) subtractFromTotals(e *entry) {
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

// SpillLargest moves about that many bytes to disk from a value in the highest size class, and returns how many
// it has freed. If that value has shrunk since it was classed, it only corrects the class, and returns 0.
func (k *Keyspace) SpillLargest(bytes int64) (freed int64) {
	var d *DB
	best := timer{at: sizeClassLimit}
	for i := range k.dbs {
		if first := k.dbs[i].table.bySize.first(); first.entry != nil && first.at < best.at {
			d, best = &k.dbs[i], first
		}
	}
	if d == nil {
		return 0
	}
	e := best.entry
	blocks := e.blocks()
	before := blocks.Usage()
	if sizeClassOf(before) == e.sizeClass() {
		d.beginChange(e)
		blocks.Spill(bytes)
		k.Settle()
	}
	d.table.setSizeClass(e, sizeClassOf(blocks.Usage()))
	return before.Hot - blocks.Usage().Hot
}

// TieredKey names a key that held a Tiered value when it was found. By the time it is used, the key may be gone or hold another.
type TieredKey struct {
	db  int
	key []byte
}

// Rearrange passes the key's blocks to change, which may move them between memory and disk. It does nothing if the key
// no longer holds a Tiered value. The contents stay the same, so nothing is logged and the Observer is not told.
func (k *Keyspace) Rearrange(l TieredKey, change func(cold.Holder)) {
	d := &k.dbs[l.db]
	if e := d.find(l.key); e != nil && e.blocks() != nil {
		d.beginChange(e)
		change(e.blocks())
		k.Settle()
	}
}

// Key returns the database and the key.
func (l TieredKey) Key() (db int, key []byte) { return l.db, l.key }

// Largest returns the keys whose values may have at least that many hot bytes.
func (k *Keyspace) Largest(bytes int64) (found []TieredKey) {
	limit := int64(sizeClassLimit - sizeClassOf(cold.Usage{Hot: bytes}))
	for db := range k.dbs {
		heap := &k.dbs[db].table.bySize.heap
		// A breadth-first search of the heap, which stops at each value that is too small.
		for next := []int{0}; len(next) > 0; next = next[1:] {
			if i := next[0]; i < heap.len && heap.at(i).at <= limit {
				found = append(found, nameOf(db, heap.at(i).entry))
				next = append(next, 4*i+1, 4*i+2, 4*i+3, 4*i+4)
			}
		}
	}
	return found
}

func nameOf(db int, e *entry) TieredKey { return TieredKey{db, append([]byte{}, e.key()...)} }

// ColdScan goes through the keys that have cold blocks, expired or not. The zero value is at the start.
type ColdScan struct {
	db     int
	cursor uint64
}

// Next appends the keys of one bucket, and reports whether there are more buckets.
func (s *ColdScan) Next(k *Keyspace, found []TieredKey) ([]TieredKey, bool) {
	for ; s.db < len(k.dbs); s.db, s.cursor = s.db+1, 0 {
		t := k.dbs[s.db].table
		if t.tiers.Cold == 0 {
			continue
		}
		s.cursor = t.scan(s.cursor, func(e *entry) {
			if blocks := e.blocks(); blocks != nil && blocks.Usage().Cold > 0 {
				found = append(found, nameOf(s.db, e))
			}
		})
		if s.cursor == 0 {
			s.db++
		}
		return found, true
	}
	return found, false
}

package ordered

import (
	"math/bits"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

type item[V any] struct {
	value V // first, since a last field of no size is padded
	key   ids.ID
}

// row is a node's items in order. Those before head have been removed.
type row[V any] struct {
	items []item[V]
	head  int
}

func (r *row[V]) live() []item[V] { return r.items[r.head:] }

func (r *row[V]) len() int { return len(r.items) - r.head }

func (r *row[V]) at(i int) *item[V] { return &r.items[r.head+i] }

// search returns the index of the first key that is not below key. It tries the two ends first.
func (r *row[V]) search(key ids.ID) (int, bool) {
	items := r.live()
	if len(items) == 0 || items[len(items)-1].key.Less(key) {
		return len(items), false
	}
	if !items[0].key.Less(key) {
		return 0, items[0].key == key
	}
	// The key is above items[low] and not above items[low+span]. The loop has no branch on the
	// comparison, which the processor could not predict when the keys are digests.
	low := 0
	for span := len(items) - 1; span > 1; span -= span / 2 {
		probe := &items[low+span/2].key
		_, below := bits.Sub64(probe.Seq, key.Seq, 0)
		_, below = bits.Sub64(probe.Ms, key.Ms, below)
		low += span / 2 & -int(below)
	}
	return low + 1, items[low+1].key == key
}

func (r *row[V]) compact() {
	n := copy(r.items, r.live())
	clear(r.items[n:])
	r.items, r.head = r.items[:n], 0
}

func (r *row[V]) insert(i int, key ids.ID) *item[V] {
	if len(r.items) == cap(r.items) && r.head > 0 {
		r.compact()
	}
	r.items = append(r.items, item[V]{key: key})
	if live := r.live(); i < len(live)-1 {
		copy(live[i+1:], live[i:])
		live[i] = item[V]{key: key}
	}
	return r.at(i)
}

// remove closes the gap from the nearer end.
func (r *row[V]) remove(i int) V {
	live := r.live()
	value, last := live[i].value, len(live)-1
	if i < last-i {
		if i > 0 {
			copy(live[1:], live[:i])
		}
		live[0] = item[V]{}
		r.head++
		return value
	}
	copy(live[i:], live[i+1:])
	live[last] = item[V]{}
	r.items = r.items[:len(r.items)-1]
	if last == 0 {
		r.items, r.head = r.items[:0], 0
	}
	return value
}

// cut moves the items from i on to a new row.
func (r *row[V]) cut(i int) row[V] {
	moved := r.live()[i:]
	right := row[V]{items: append(make([]item[V], 0, maxWidth), moved...)}
	clear(moved)
	r.items = r.items[:r.head+i]
	return right
}

func (r *row[V]) extend(items []item[V]) {
	if len(items) > 0 {
		r.compact()
		r.items = append(r.items, items...)
	}
}

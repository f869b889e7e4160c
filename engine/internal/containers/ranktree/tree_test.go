package ranktree

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
)

type item struct {
	key   uint64
	name  string
	entry packed.Entry
}

func compareItems(a, b item) int {
	return cmp.Or(cmp.Compare(a.key, b.key), strings.Compare(a.name, b.name))
}

func newItem(key uint64, name string) item {
	return item{key, name, packed.NewEntry([]byte(name), nil)}
}

// modelled is a tree beside a sorted slice of the same items.
type modelled struct {
	tree  Tree
	model []item
}

func (m *modelled) put(t *testing.T, it item) {
	at, exists := slices.BinarySearchFunc(m.model, it, compareItems)
	old, replaced := m.tree.Put(it.key, it.entry)
	if replaced != exists || exists && old != m.model[at].entry {
		t.Fatalf("Put(%d, %q) reports %v, want %v and the old entry", it.key, it.name, replaced, exists)
	}
	if exists {
		m.model[at] = it
	} else {
		m.model = slices.Insert(m.model, at, it)
	}
}

func (m *modelled) delete(t *testing.T, it item) {
	at, exists := slices.BinarySearchFunc(m.model, it, compareItems)
	old, found := m.tree.Delete(it.key, []byte(it.name))
	if found != exists || exists && old != m.model[at].entry {
		t.Fatalf("Delete(%d, %q) reports %v, want %v and the old entry", it.key, it.name, found, exists)
	}
	if exists {
		m.model = slices.Delete(m.model, at, at+1)
	}
}

func (m *modelled) check(t *testing.T, rng *rand.Rand) {
	t.Helper()
	if m.tree.Len() != len(m.model) {
		t.Fatalf("Len is %d, want %d", m.tree.Len(), len(m.model))
	}
	if _, size := checkNode(t, m.tree.root, true); size != m.tree.Size() {
		t.Fatalf("Size is %d, and the nodes take %d", m.tree.Size(), size)
	}
	for rank, it := range m.model {
		key, at := m.tree.At(rank)
		got, _ := m.tree.Get(it.key, []byte(it.name))
		before := m.tree.CountBefore(func(key uint64, e packed.Entry) bool {
			return key < it.key || key == it.key && string(e.Name()) < it.name
		})
		if key != it.key || at != it.entry || got != it.entry || before != rank {
			t.Fatalf("the item of rank %d is not found by rank, by name and by search", rank)
		}
	}
	for _, backward := range []bool{false, true} {
		from := rng.IntN(len(m.model) + 1)
		to := from + rng.IntN(len(m.model)-from+1)
		var got []packed.Entry
		m.tree.Walk(from, to, backward, func(e packed.Entry) bool {
			got = append(got, e)
			return true
		})
		if backward {
			slices.Reverse(got)
		}
		if !slices.EqualFunc(got, m.model[from:to], func(e packed.Entry, it item) bool { return e == it.entry }) {
			t.Fatalf("Walk(%d, %d, %v) differs from the model", from, to, backward)
		}
	}
}

func checkNode(t *testing.T, n *node, root bool) (height int, size int64) {
	t.Helper()
	if !root && n.n < minFill {
		t.Fatalf("a node has only %d slots", n.n)
	}
	if slices.ContainsFunc(n.entries[n.n:], func(e packed.Entry) bool { return e != packed.Entry{} }) {
		t.Fatal("a free slot keeps an entry alive")
	}
	size = n.size()
	if n.branches == nil {
		return 1, size
	}
	for slot, b := range n.branches[:n.n] {
		below, held := checkNode(t, b.child, false)
		if b.items != b.child.items() || n.keys[slot] != b.child.keys[0] || n.entries[slot] != b.child.entries[0] {
			t.Fatalf("slot %d does not describe its child", slot)
		}
		if slot > 0 && below+1 != height {
			t.Fatal("leaves lie at different depths")
		}
		height, size = below+1, size+held
	}
	return height, size
}

func TestTreeAndClonesFollowModels(t *testing.T) {
	const steps = 12_000
	keys := map[string]func(rng *rand.Rand, step int) uint64{
		"scattered":  func(rng *rand.Rand, _ int) uint64 { return rng.Uint64() },
		"tied":       func(rng *rand.Rand, _ int) uint64 { return rng.Uint64N(3) },
		"ascending":  func(_ *rand.Rand, step int) uint64 { return uint64(step) },
		"descending": func(_ *rand.Rand, step int) uint64 { return uint64(steps - step) },
	}
	for name, nextKey := range keys {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, uint64(len(name))))
			m := &modelled{}
			var others []*modelled
			fork := func() {
				other := &modelled{m.tree.Clone(), slices.Clone(m.model)}
				if rng.IntN(2) == 0 {
					m, other = other, m
				}
				others = append(others, other)
			}
			for step := range steps {
				it := newItem(nextKey(rng, step), strconv.Itoa(rng.IntN(steps)))
				if rng.IntN(6) == 0 {
					m.delete(t, it)
				} else {
					m.put(t, it)
				}
				if step%1500 == 1499 {
					fork()
				}
			}
			if height, _ := checkNode(t, m.tree.root, true); height < 3 {
				t.Fatalf("a height of %d exercises no inner split", height)
			}
			for len(m.model) > 0 {
				ranks := [...]int{0, len(m.model) - 1, rng.IntN(len(m.model))}
				m.delete(t, m.model[ranks[rng.IntN(len(ranks))]])
				if len(m.model)%1500 == 40 {
					fork()
				}
			}
			for _, other := range append(others, m) {
				other.check(t, rng)
			}
		})
	}
}

func TestWalkStopsWhenAsked(t *testing.T) {
	var tree Tree
	for i := range 1000 {
		tree.Put(uint64(i), packed.NewEntry(nil, nil))
	}
	for _, backward := range []bool{false, true} {
		visits := 0
		tree.Walk(0, tree.Len(), backward, func(packed.Entry) bool {
			visits++
			return visits < 100
		})
		if visits != 100 {
			t.Errorf("backward %v: %d visits, want 100", backward, visits)
		}
	}
}

func TestChangeAfterCloneCopiesOnlyOnePath(t *testing.T) {
	var tree Tree
	for i := range 100_000 {
		tree.Put(uint64(i), packed.NewEntry(fmt.Append(nil, i), nil))
	}
	height, _ := checkNode(t, tree.root, true)
	e := packed.NewEntry([]byte("500"), nil)
	allocations := testing.AllocsPerRun(10, func() {
		tree.Clone()
		tree.Put(500, e)
	})
	if limit := 2 + 2*height; int(allocations) > limit {
		t.Errorf("%v allocations, want at most %d", allocations, limit)
	}
}

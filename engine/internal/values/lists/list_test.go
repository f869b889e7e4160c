package lists

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// check compares a list with its model, and checks what the tree promises about itself.
func check(t *testing.T, l *List, model [][]byte) {
	t.Helper()
	if got := slices.Collect(l.All()); !slices.EqualFunc(got, model, bytes.Equal) {
		t.Fatalf("the list's %d elements differ from the model's %d", len(got), len(model))
	}
	cursor := l.cursor(right, 0)
	for i, want := range slices.Backward(model) {
		if !bytes.Equal(cursor.next(), want) {
			t.Fatalf("element %d differs when read from the right", i)
		}
	}
	if held := checkNode(t, &l.root) - chunkOverheadBytes; held != l.bytes {
		t.Fatalf("the list accounts for %d bytes and holds %d", l.bytes, held)
	}
}

func checkNode(t *testing.T, n *node) (held int64) {
	t.Helper()
	if n.isChunk() {
		if len(skipEntries(n.entries(), left, n.count)) > 0 || n.count > 1 && len(n.entries()) > chunkBytes {
			t.Fatalf("a chunk of %d elements has %d bytes", n.count, len(n.entries()))
		}
		return chunkOverheadBytes + int64(cap(n.buf))
	}
	count := 0
	for i := range n.children {
		if n.children[i].count == 0 {
			t.Fatal("a node is empty")
		}
		if n.children[i].height() != n.height()-1 {
			t.Fatal("the chunks are at different depths")
		}
		count += n.children[i].count
		held += checkNode(t, &n.children[i])
	}
	if count != n.count || len(n.children) > maxChildren {
		t.Fatalf("a branch counts %d elements, and its %d children %d", n.count, len(n.children), count)
	}
	return held
}

type modelled struct {
	list  *List
	model [][]byte
}

func (m *modelled) change(rng *rand.Rand, element []byte, growing bool) {
	l, from := m.list, side(rng.IntN(2))
	index := rng.IntN(l.Len() + 1)
	switch choice := rng.IntN(10); {
	case choice < 2 || choice < 5 && growing || index == l.Len():
		l.push(from, element)
		m.model = slices.Insert(m.model, int(from)*len(m.model), element)
	case choice < 6:
		count := min(1+rng.IntN(4), l.Len())
		l.drop(from, count)
		start := int(from) * (len(m.model) - count)
		m.model = slices.Delete(m.model, start, start+count)
	case choice == 6:
		l.set(index, element)
		m.model[index] = element
	case choice < 9:
		l.insert(index, element)
		m.model = slices.Insert(m.model, index, element)
	default:
		element = m.model[index]
		limit := 1 + rng.IntN(3)
		if rng.IntN(100) == 0 {
			limit = l.Len()
		}
		l.removeEqual(from, l.index(from, index), element, limit)
		for ; 0 <= index && index < len(m.model) && limit > 0; index += 1 - 2*int(from) {
			if bytes.Equal(m.model[index], element) {
				m.model = slices.Delete(m.model, index, index+1)
				index, limit = index-1+int(from), limit-1
			}
		}
	}
}

func TestListAndItsClonesFollowTheirModels(t *testing.T) {
	for seed, maxBytes := range []int{3, 40, 300, 3000, 9000, 20000} {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 0))
			elements := make([][]byte, 40)
			for i := range elements {
				elements[i] = bytes.Repeat([]byte{byte(i)}, rng.IntN(1+rng.IntN(maxBytes)))
			}
			copies := [3]modelled{{list: new(List)}, {list: new(List)}, {list: new(List)}}
			const steps = 20000
			for step := range steps {
				m := &copies[max(rng.IntN(12)-9, 0)]
				m.change(rng, elements[rng.IntN(len(elements))], step < steps*2/3)
				if step%200 == 0 {
					replaced := &copies[1+rng.IntN(2)]
					check(t, replaced.list, replaced.model)
					check(t, m.list, m.model)
					*replaced = modelled{m.list.Clone().(*List), slices.Clone(m.model)}
				}
			}
		})
	}
}

func TestAbsorbJoinsListsOfAnyHeights(t *testing.T) {
	var originals []modelled
	for _, length := range []int{0, 1, 3, 2 * maxChildren, 2*maxChildren + 1, maxChildren*maxChildren + 2*maxChildren} {
		m := modelled{list: new(List)}
		for i := range length {
			m.model = append(m.model, fmt.Appendf(nil, "%*d", min(length*100, 4000), i))
			m.list.Append(m.model[i])
		}
		originals = append(originals, m)
	}
	rng := rand.New(rand.NewPCG(1, 0))
	for _, first := range originals {
		for _, second := range originals {
			joined := modelled{first.list.Clone().(*List), slices.Concat(first.model, second.model)}
			joined.list.Absorb(second.list.Clone())
			for range 20 {
				joined.change(rng, []byte("new"), false)
			}
			check(t, joined.list, joined.model)
		}
		check(t, first.list, first.model)
	}
	var grown modelled
	grown.list = new(List)
	for range 3 * maxChildren {
		grown.list.Absorb(originals[3].list.Clone())
		grown.model = append(grown.model, originals[3].model...)
	}
	check(t, grown.list, grown.model)
	if height := grown.list.root.height(); height != 3 {
		t.Errorf("repeated joins give a height of %d", height)
	}
}

func TestDeepListDrainsAndShrinks(t *testing.T) {
	var l List
	var model [][]byte
	for i := range 2 * maxChildren * maxChildren {
		model = append(model, fmt.Appendf(nil, "%5000d", i))
		l.push(right, model[i])
	}
	model = append(model, []byte("last"))
	l.push(right, []byte("last"))
	clone := l.Clone().(*List)
	l.drop(left, l.Len()-1)
	check(t, &l, model[len(model)-1:])
	check(t, clone, model)
	if l.Size() > 128 {
		t.Errorf("one short element takes %d bytes", l.Size())
	}
}

func TestSteadyListsDoNotAllocate(t *testing.T) {
	element := make([]byte, 100)
	perChunk := chunkBytes / entryBytes(element)
	for _, length := range []int{1, 10, perChunk, 10 * perChunk} {
		for _, from := range []side{left, right} {
			var l List
			for range length {
				l.push(left, element)
			}
			allocations := testing.AllocsPerRun(3, func() {
				for range 1000 {
					l.push(left, element)
					l.drop(from, 1)
				}
			})
			if allocations > 0 {
				t.Errorf("at length %d, 1000 pushes and pops from side %d allocate %v times", length, from, allocations)
			}
		}
	}
}

func FuzzApply(f *testing.F) {
	f.Add([]byte{byte(opPush), 0, 2, 1, 'a', 0, byte(opDrop), 1, 200, 1})
	f.Add([]byte{byte(opSet), 9, 1, 'b', byte(opInsert), 90, 0, byte(opRemove), 1, 3, 50})
	f.Fuzz(func(t *testing.T, run []byte) {
		var l List
		for i := range 300 {
			l.push(right, make([]byte, i%3*100))
		}
		before := slices.Collect(l.All())
		changed := l.Clone().(*List)
		for r := effect.NewReader(run); r.More() && changed.Apply(r.Op(), r, nil) == nil; {
			check(t, changed, slices.Collect(changed.All()))
		}
		check(t, &l, before)
	})
}

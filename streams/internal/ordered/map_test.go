package ordered

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// pair is a Map beside the plain map that it should equal.
type pair struct {
	tree  Map[int]
	owner *Owner
	want  map[ids.ID]int
}

func (p *pair) check(t *testing.T, random *rand.Rand) {
	t.Helper()
	keys := slices.SortedFunc(maps.Keys(p.want), ids.Compare)
	var got []ids.ID
	for key, value := range p.tree.All() {
		got = append(got, key)
		if value != p.want[key] {
			t.Fatalf("%v has %d, not %d", key, value, p.want[key])
		}
	}
	if last, _, found := p.tree.Last(); !slices.Equal(got, keys) || p.tree.Len() != len(keys) || found && last != keys[len(keys)-1] {
		t.Fatalf("the map has %d keys and visits %d, not %d", p.tree.Len(), len(got), len(keys))
	}
	for range 100 {
		probe := ids.ID{Ms: random.Uint64N(30_000)}
		i, present := slices.BinarySearchFunc(keys, probe, ids.Compare)
		ceiling, _, found := p.tree.Ceiling(probe)
		if p.tree.Has(probe) != present || p.tree.CountFrom(probe) != len(keys)-i || found != (i < len(keys)) || found && ceiling != keys[i] {
			t.Fatalf("wrong answers about %v", probe)
		}
	}
}

func TestMapsAndTheirClonesMatchPlainMaps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pairs := []*pair{{want: map[ids.ID]int{}}}
	for round := range 20 {
		p := pairs[random.IntN(len(pairs))]
		ascending, deletes, next := random.IntN(2) == 0, random.IntN(3) == 0, random.Uint64N(20_000)
		for i := range random.IntN(20_000) {
			next++
			if !ascending {
				next = random.Uint64N(20_000)
			}
			key := ids.ID{Ms: next}
			if !deletes {
				p.tree.Put(p.owner, key, i)
				p.want[key] = i
			} else if value, _ := p.tree.Delete(p.owner, key); value != p.want[key] {
				t.Fatalf("deleting %v gave %d", key, value)
			} else {
				delete(p.want, key)
			}
		}
		p.check(t, random)
		if round%10 == 5 {
			p.owner = new(Owner)
			pairs = append(pairs, &pair{p.tree, new(Owner), maps.Clone(p.want)})
		}
	}
	for _, p := range pairs {
		p.check(t, random)
		for key := range p.want {
			p.tree.Delete(p.owner, key)
		}
		clear(p.want)
		p.check(t, random)
	}
}

package dict

import (
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
)

var limits = packed.Limits{Entries: 16, StringBytes: 20}

func contents(m *Map) map[string]string {
	all := map[string]string{}
	m.Walk(0, m.Len(), func(name, value []byte) bool {
		all[string(name)] = string(value)
		return true
	})
	return all
}

func TestMapAndCloneFollowModels(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var pair [2]Map
		models := [2]map[string]string{{}, {}}
		for step := range 4000 {
			side := rng.IntN(2)
			m, model := &pair[side], models[side]
			name := strconv.Itoa(rng.IntN(4 << seed))
			want, exists := model[name]
			if got, found := m.Get([]byte(name)); found != exists || string(got) != want || m.Len() != len(model) {
				t.Fatalf("seed %d, step %d: %s is %q among %d, want %q among %d", seed, step, name, got, m.Len(), want, len(model))
			}
			var existed bool
			if rng.IntN(3) == 0 {
				existed = m.Delete([]byte(name))
				delete(model, name)
			} else {
				model[name] = strings.Repeat("v", rng.IntN(limits.StringBytes+1+int(seed%2)))
				existed = !m.Set([]byte(name), []byte(model[name]), limits)
			}
			if existed != exists {
				t.Fatalf("seed %d, step %d: a change to %s reports that it existed: %v", seed, step, name, existed)
			}
			if step%500 == 0 {
				pair[1-side], models[1-side] = m.Clone(), maps.Clone(model)
			}
		}
		for side, model := range models {
			if !maps.Equal(contents(&pair[side]), model) {
				t.Fatalf("seed %d: the contents differ from the model", seed)
			}
		}
	}
}

func TestScanVisitsLastingNamesOnceThroughGrowthAndShrinking(t *testing.T) {
	const lasting, passing = 1000, 10_000
	var m Map
	for i := range lasting {
		m.Set([]byte("lasting"+strconv.Itoa(i)), nil, limits)
	}
	visits := map[string]int{}
	for cursor, pages := uint64(0), 0; pages == 0 || cursor != 0; pages++ {
		from, to, next := m.Page(cursor, 100)
		if next >= 1<<53 || to-from > 101 {
			t.Fatalf("a page has %d names and the cursor %d", to-from, next)
		}
		m.Walk(from, to, func(name, _ []byte) bool {
			visits[string(name)]++
			return true
		})
		for i := range passing {
			if name := []byte(strconv.Itoa(i)); pages%2 == 0 {
				m.Set(name, nil, limits)
			} else {
				m.Delete(name)
			}
		}
		cursor = next
	}
	for i := range lasting {
		if n := visits["lasting"+strconv.Itoa(i)]; n != 1 {
			t.Fatalf("name %d is visited %d times", i, n)
		}
	}
}

func TestEmptiedTableGivesItsMemoryBack(t *testing.T) {
	var table Table
	table.Put(packed.NewEntry([]byte("first"), nil))
	before := table.Size()
	for _, value := range []string{"short", strings.Repeat("long", 50)} {
		for i := range 5000 {
			table.Put(packed.NewEntry([]byte(strconv.Itoa(i)), []byte(value)))
		}
	}
	for i := range 5000 {
		table.Delete([]byte(strconv.Itoa(i)))
	}
	if table.Size() != before {
		t.Errorf("Size is %d, want %d again", table.Size(), before)
	}
}

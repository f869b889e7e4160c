package packed

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

type pair struct{ name, value string }

func collect(walk func(from, to int, visit func(name, value []byte) bool), from, to int) (pairs []pair) {
	walk(from, to, func(name, value []byte) bool {
		pairs = append(pairs, pair{string(name), string(value)})
		return true
	})
	return pairs
}

// lengths lie on both sides of each point at which a varint grows.
var lengths = []int{0, 1, 2, 3, 7, 127, 128, 16383, 16384}

func randomString(rng *rand.Rand) string {
	return strings.Repeat(string(rune('a'+rng.IntN(4))), lengths[rng.IntN(1+rng.IntN(len(lengths)))])
}

func TestPairsFollowModel(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var p, clone Pairs
	var model, cloneModel []pair
	for step := range 3000 {
		next := pair{randomString(rng), randomString(rng)}
		at := slices.IndexFunc(model, func(p pair) bool { return p.name == next.name })
		value, place, found := p.Find([]byte(next.name))
		if found != (at >= 0) || found && (place.Rank != at || string(value) != model[at].value) {
			t.Fatalf("step %d: Find gives %v at rank %d, want rank %d", step, found, place.Rank, at)
		}
		from := rng.IntN(len(model) + 1)
		to := from + rng.IntN(len(model)-from+1)
		backward := collect(p.WalkBack, from, to)
		slices.Reverse(backward)
		if !slices.Equal(backward, model[from:to]) {
			t.Fatalf("step %d: WalkBack(%d, %d) differs from the model", step, from, to)
		}
		switch choice := rng.IntN(20); {
		case choice == 0:
			p.Remove(p.Span(from, to))
			model = slices.Delete(model, from, to)
		case choice == 1:
			clone, cloneModel = p.Clone(), slices.Clone(model)
		case found:
			p.Put(place, []byte(next.name), []byte(next.value))
			model[at] = next
		default:
			passed := 0
			gap := p.Seek(func(_, _ []byte) bool { passed++; return passed <= from })
			p.Put(gap, []byte(next.name), []byte(next.value))
			model = slices.Insert(model, from, next)
		}
		if !slices.Equal(collect(p.Walk, 0, p.Len()), model) || !slices.Equal(collect(clone.Walk, 0, clone.Len()), cloneModel) {
			t.Fatalf("step %d: the pairs or their clone differ from the model", step)
		}
		if used := int64(p.used); p.Size() > 2*used+64 {
			t.Fatalf("step %d: %d bytes are held for %d", step, p.Size(), used)
		}
	}
}

func TestIntsFollowModel(t *testing.T) {
	edges := []int64{0, math.MaxInt16, math.MinInt16, math.MaxInt32, math.MinInt32, math.MaxInt64}
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var s, clone Ints
		var model, cloneModel []int64
		for step := range 200 {
			n := edges[rng.IntN(1+step*len(edges)/200)] + rng.Int64N(7) - 3
			rank, exists := slices.BinarySearch(model, n)
			var changed, want bool
			if rng.IntN(3) == 0 {
				changed, want = s.Remove(n), exists
				if exists {
					model = slices.Delete(model, rank, rank+1)
				}
			} else {
				changed, want = s.Add(n), !exists
				if !exists {
					model = slices.Insert(model, rank, n)
				}
			}
			if step%30 == 0 {
				clone, cloneModel = s.Clone(), slices.Clone(model)
			}
			if changed != want || !holds(&s, model) || !holds(&clone, cloneModel) {
				t.Fatalf("seed %d, step %d: the set or its clone differs from the model after %d", seed, step, n)
			}
		}
	}
}

func holds(s *Ints, model []int64) bool {
	got := make([]int64, s.Len())
	for rank := range got {
		got[rank] = s.At(rank)
	}
	return slices.Equal(got, model)
}

func TestEntryKeepsItsPair(t *testing.T) {
	for _, nameBytes := range lengths {
		for _, valueBytes := range lengths {
			name, value := bytes.Repeat([]byte("n"), nameBytes), bytes.Repeat([]byte("v"), valueBytes)
			if gotName, gotValue := NewEntry(name, value).Pair(); !bytes.Equal(gotName, name) || !bytes.Equal(gotValue, value) {
				t.Errorf("a pair of %d and %d bytes comes back as %d and %d", nameBytes, valueBytes, len(gotName), len(gotValue))
			}
		}
	}
}

func TestLimitsHoldWhateverTheSettings(t *testing.T) {
	boundless := Limits{Entries: math.MaxInt, StringBytes: math.MaxInt}
	var s Ints
	for n := int64(0); !s.Exceeds(boundless); n++ {
		s.Add(n)
	}
	if s.Len() != maxEntries+1 {
		t.Errorf("packing ends at %d entries, want %d", s.Len(), maxEntries+1)
	}
	var p Pairs
	p.Put(p.Span(0, 0), nil, make([]byte, maxBytes))
	if !p.Exceeds(boundless) || boundless.AllowString(make([]byte, maxBytes+1)) {
		t.Errorf("more than %d bytes stay packed", maxBytes)
	}
}

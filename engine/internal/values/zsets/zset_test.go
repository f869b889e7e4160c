package zsets

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

type ranked struct {
	member string
	score  float64
}

func compareRanked(a, b ranked) int {
	return cmp.Or(cmp.Compare(a.score, b.score), strings.Compare(a.member, b.member))
}

func randomScore(rng *rand.Rand) float64 {
	edges := [...]float64{math.Inf(-1), -math.MaxFloat64, -1, -math.SmallestNonzeroFloat64, math.Copysign(0, -1), 0, 1, math.Inf(1)}
	if rng.IntN(2) == 0 {
		return edges[rng.IntN(len(edges))]
	}
	return rng.NormFloat64()
}

// modelled is a sorted set beside a sorted slice of the same members.
type modelled struct {
	z     *ZSet
	model []ranked
}

func (m *modelled) step(t *testing.T, rng *rand.Rand, next ranked, s *settings.Values) {
	member := []byte(next.member)
	at := slices.IndexFunc(m.model, func(r ranked) bool { return r.member == next.member })
	score, found := m.z.Score(member)
	if found != (at >= 0) || found && (score != m.model[at].score || m.z.rank(member, score) != at) {
		t.Fatalf("%s has the score %v (found: %v), and the rank %d in the model", member, score, found, at)
	}
	below := sortedIndex(m.model, ranked{"", next.score})
	notAbove := sortedIndex(m.model, ranked{"\xff", next.score})
	if m.z.countBelow(next.score, false) != below || m.z.countBelow(next.score, true) != notAbove {
		t.Fatalf("the score %v does not span the ranks [%d, %d)", next.score, below, notAbove)
	}
	if rng.IntN(40) == 0 {
		to := min(below+rng.IntN(10), len(m.model))
		m.z.removeRanks(below, to)
		m.model = slices.Delete(m.model, below, to)
		return
	}
	if found {
		m.model = slices.Delete(m.model, at, at+1)
	}
	var existed bool
	if rng.IntN(4) == 0 {
		existed = m.z.Remove(member)
	} else {
		existed = !m.z.Set(member, next.score, s)
		m.model = slices.Insert(m.model, sortedIndex(m.model, next), next)
	}
	if existed != found {
		t.Fatalf("a change to %s reports that it existed: %v", member, existed)
	}
}

func sortedIndex(model []ranked, r ranked) int {
	at, _ := slices.BinarySearchFunc(model, r, compareRanked)
	return at
}

func (m *modelled) check(t *testing.T) {
	for _, backward := range []bool{false, true} {
		var got []ranked
		m.z.walk(0, m.z.Len(), backward, func(member []byte, score float64) bool {
			got = append(got, ranked{string(member), score})
			return true
		})
		if backward {
			slices.Reverse(got)
		}
		if !slices.Equal(got, m.model) {
			t.Fatalf("the set's %d members differ from the model's %d", len(got), len(m.model))
		}
	}
}

func TestSortedSetAndCloneFollowModels(t *testing.T) {
	for _, names := range []int{3, 100, 250, 3000} {
		t.Run(strconv.Itoa(names), func(t *testing.T) {
			rng, s := rand.New(rand.NewPCG(uint64(names), 0)), settings.Defaults()
			pair := [2]modelled{{z: &ZSet{}}, {z: &ZSet{}}}
			for step := range 10_000 {
				side := rng.IntN(2)
				m, other := &pair[side], &pair[1-side]
				m.step(t, rng, ranked{strconv.Itoa(rng.IntN(names)), randomScore(rng)}, s)
				if step%400 == 399 {
					m.check(t)
					other.check(t)
					*other = modelled{m.z.Clone().(*ZSet), slices.Clone(m.model)}
				}
			}
		})
	}
}

func BenchmarkSet(b *testing.B) {
	rng, s, z := rand.New(rand.NewPCG(1, 2)), settings.Defaults(), &ZSet{}
	member := []byte("element:")
	for b.Loop() {
		z.Set(strconv.AppendInt(member, rng.Int64N(1_000_000), 10), float64(rng.IntN(1_000_000)), s)
	}
}

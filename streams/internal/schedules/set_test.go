package schedules

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

func saved(s Set) []byte {
	var w effect.Writer
	s.Save(&w)
	return w.Run()
}

// replay applies a run that may select a key, and stops at the first fault.
func replay(s *Set, run []byte) error {
	for r := effect.NewReader(run); r.More(); {
		if op := r.Op(); op == effect.OpSelect {
			r.Uint()
			r.Bytes()
		} else if err := s.Apply(op, r); err != nil {
			return err
		}
	}
	return nil
}

func checkRebuilds(t *testing.T, s Set) {
	t.Helper()
	var rebuilt Set
	if err := replay(&rebuilt, saved(s)); err != nil || !bytes.Equal(saved(rebuilt), saved(s)) || rebuilt.Size() != s.Size() {
		t.Fatalf("a set of %d bytes is rebuilt differently, in %d (%v)", s.Size(), rebuilt.Size(), err)
	}
}

func TestSetAndItsClonesFollowTheirModels(t *testing.T) {
	type modelled struct {
		set   Set
		model []schedule // in the order of placing
	}
	rng := rand.New(rand.NewPCG(1, 0))
	var copies [2]modelled
	for step := range 10000 {
		m := &copies[rng.IntN(2)]
		name := []byte(strconv.Itoa(rng.IntN(500)))
		m.model = slices.DeleteFunc(m.model, func(s schedule) bool { return bytes.Equal(s.name(), name) })
		if old, found := m.set.get(name); found {
			m.set.remove(old)
		}
		if rng.IntN(3) > 0 {
			added := schedule{firingKey{instant: instant{1 + rng.Int64N(50), rng.IntN(3) == 0}}, newMessage(name, rule{}, [][]byte{{'f'}, make([]byte, step%200)})}
			m.set.add(added.message, added.instant)
			m.model = append(m.model, added)
		}
		if step%250 != 0 {
			continue
		}
		for _, each := range copies {
			var want effect.Writer
			for _, s := range each.model {
				logPut(&want, s.message, s.instant)
			}
			if !bytes.Equal(saved(each.set), want.Run()) {
				t.Fatalf("at step %d a set differs from its model", step)
			}
			checkRebuilds(t, each.set)
			checkOrder(t, each.set, each.model, rng)
		}
		copies[rng.IntN(2)] = modelled{m.set.Clone(), slices.Clone(m.model)}
	}
}

// checkOrder compares the order of firing with the model's, for some offset between the clocks.
func checkOrder(t *testing.T, s Set, model []schedule, rng *rand.Rand) {
	t.Helper()
	if len(model) == 0 {
		return
	}
	c, skip := &command.Call{Now: 100 + rng.Int64N(30), Steady: 100}, rng.IntN(len(model))
	want := slices.SortedStableFunc(slices.Values(model), func(a, b schedule) int { return int(a.wall(c) - b.wall(c)) })
	same := func(a, b schedule) bool { return bytes.Equal(a.name(), b.name()) }
	if !same(s.first(c), want[0]) || !slices.EqualFunc(slices.Collect(s.inOrder(c, skip)), want[skip:], same) {
		t.Fatalf("%d schedules are out of order after skipping %d", len(model), skip)
	}
}

func FuzzApply(f *testing.F) {
	var w effect.Writer
	logPut(&w, newMessage([]byte("a"), rule{"@daily", "UTC"}, [][]byte{{'f'}, {'v'}}), instant{due: 5})
	f.Add(w.Op(opPostpone).String("a").Int(9).Op(opRemove).String("a").Run())
	f.Fuzz(func(t *testing.T, run []byte) {
		var s Set
		_ = replay(&s, run) // whatever it accepts must leave a sound set
		checkRebuilds(t, s)
	})
}

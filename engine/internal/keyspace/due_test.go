package keyspace

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func TestTimersFollowAMap(t *testing.T) {
	eachSeed(t, 4, func(t *testing.T, r *rand.Rand) {
		for _, heap := range []*timers{{}, {positions: map[*entry]uint32{}}} {
			entries, want := make([]entry, 3*pageLen), map[*entry]int64{}
			for range 10 * len(entries) {
				e := &entries[r.IntN(len(entries))]
				if heap.get(e) != want[e] {
					t.Fatalf("a timer is at %d, want %d", heap.get(e), want[e])
				}
				want[e] = min(r.Int64N(4), 1) * r.Int64N(1000)
				heap.set(e, want[e])
			}
			maps.DeleteFunc(want, func(_ *entry, at int64) bool { return at == 0 })
			for _, at := range slices.Sorted(maps.Values(want)) {
				first := heap.first()
				if first.at != at || want[first.entry] != at {
					t.Fatalf("the first timer is at %d, want %d", first.at, at)
				}
				heap.set(first.entry, 0)
			}
			if heap.first().entry != nil || len(heap.positions) > 0 {
				t.Error("timers are left over")
			}
		}
	})
}

func TestExpiryModes(t *testing.T) {
	for mode, want := range map[ExpiryMode]struct {
		visible, stored bool
		heard           string
	}{
		RemoveExpired: {heard: "touched 0 k0, expired 0 k0"},
		HideExpired:   {stored: true},
		KeepExpired:   {visible: true, stored: true},
	} {
		k := newSpace()
		d, key := k.DB(0), name(0)
		k.Expiry = mode
		d.PutBytes(key, nil, start)
		if d.Get(key) == nil || k.NextDue() != start+1 || k.ExpireSome(1) {
			t.Errorf("mode %d: the key does not live through its last millisecond", mode)
		}
		var h heard
		k.observer = &h
		k.OpenRecord.Reset()
		k.Now, k.Steady = k.Now+1, k.Steady+1
		visible := d.Get(key) != nil
		if visible != want.visible || d.Holds(key) != want.stored || (k.OpenRecord.Len() == 0) != want.stored || strings.Join(h, ", ") != want.heard {
			t.Errorf("mode %d: visible %v, stored %v, logged %q, heard %q", mode, visible, d.Holds(key), k.OpenRecord.Run(), h)
		}
	}
}

func TestActiveExpiryWorksInSlices(t *testing.T) {
	k := newSpace()
	for i := range 100 {
		k.DB(0).PutBytes(name(i), nil, start+int64(i))
	}
	k.Now, k.Steady = k.Now+25, k.Steady+25
	for _, left := range []int{90, 80, 75} {
		if !k.ExpireSome(10) || k.DB(0).Len() != left {
			t.Fatalf("%d keys are left, want %d", k.DB(0).Len(), left)
		}
	}
	if k.ExpireSome(10) || k.NextDue() != k.Now+1 || k.Stats.Expired != 25 {
		t.Errorf("next due in %d ms, after %d expiries", k.NextDue()-k.Now, k.Stats.Expired)
	}
}

func TestTimersFireInOrderAndABacklogStarvesNobody(t *testing.T) {
	k := newSpace()
	put := func(d *DB, key string, dueAt int64) {
		d.Put([]byte(key), &note{kind: command.KindStream, dueAt: dueAt})
	}
	put(k.DB(0), "backlog", start-9)
	put(k.Side(2), "side", start-8)
	put(k.DB(1), "expired", start-7)
	k.DB(1).SetExpiresAt([]byte("expired"), start-1)
	put(k.DB(1), "once", start-6)
	put(k.DB(0), "later", start+5)
	k.Settle()
	var fired []string
	for len(fired) < 10 && k.FireNext(func(db int, key []byte, v command.Timed) {
		fired = append(fired, string(key))
		d := k.DB(db)
		if string(key) == "side" {
			d = k.Side(db)
		}
		d.Amend(key)
		if string(key) != "backlog" || len(fired) > 4 {
			v.(*note).dueAt = 0
		}
	}) {
	}
	if got := strings.Join(fired, " "); got != "backlog side once backlog backlog" || k.NextDue() != start+5 {
		t.Errorf("fired %s; next due in %d ms", got, k.NextDue()-start)
	}
}

func TestEndlessBacklogsTakeTurns(t *testing.T) {
	k := newSpace()
	for i := range 6 {
		k.DB(i%2).Put(name(i), &note{kind: command.KindStream, dueAt: start - 1})
	}
	k.Settle()
	fired := map[string]int{}
	for range 60 {
		k.FireNext(func(_ int, key []byte, _ command.Timed) { fired[string(key)]++ })
		k.Now, k.Steady = k.Now+1, k.Steady+1
	}
	for i := range 6 {
		if n := fired[string(name(i))]; n != 10 {
			t.Errorf("key %d had %d turns of 60", i, n)
		}
	}
}

func TestWhatObserversHear(t *testing.T) {
	k := newSpace()
	d, key := k.DB(0), name(0)
	k.Reading = true
	for _, c := range []struct {
		do   func()
		want string
	}{
		{func() { d.Get(key) }, "keymiss 0 k0"},
		{func() { d.Put(key, &note{kind: command.KindList}) }, "touched 0 k0, new 0 k0"},
		{func() { d.Change(key) }, "touched 0 k0"},
		{func() { d.Amend(key) }, ""},
		{func() { d.Wake(key) }, "wake 0 k0"},
		{func() { d.Move(key, k.DB(1), key) }, "touched 0 k0, touched 1 k0, new 1 k0"},
		{func() { k.Side(0).PutBytes(key, nil, 0); k.Side(0).Wake(key) }, ""},
		{d.Flush, "all 0"},
		{d.Flush, ""},
	} {
		var h heard
		k.observer = &h
		c.do()
		if strings.Join(h, ", ") != c.want {
			t.Errorf("heard %q, want %q", h, c.want)
		}
	}
}

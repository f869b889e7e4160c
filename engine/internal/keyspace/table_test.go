package keyspace

import (
	"math/rand/v2"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func TestScanVisitsALastingKeyOnceAcrossResizes(t *testing.T) {
	eachSeed(t, 10, func(t *testing.T, r *rand.Rand) {
		k := newSpace()
		d, lasting := k.DB(0), 1+r.IntN(100)
		size, visits := 0, map[string]int{}
		resize := func(to int) {
			for ; size < to; size++ {
				d.PutBytes(name(size), nil, 0)
			}
			for ; size > to; size-- {
				if !d.Delete(name(size - 1)) {
					t.Fatalf("key %d is lost", size-1)
				}
			}
			k.Settle()
			k.OpenRecord.Reset()
			if buckets := d.table.buckets.len; buckets < size || buckets > 4*size+4 {
				t.Fatalf("%d buckets for %d keys", buckets, size)
			}
		}
		resize(lasting)
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			if r.IntN(10) == 0 {
				resize(lasting + r.IntN(1<<r.IntN(12)))
			}
			cursor = d.Scan(cursor, func(key []byte, _ command.Value) { visits[string(key)]++ })
		}
		for i := range lasting {
			if n := visits[string(name(i))]; n != 1 {
				t.Errorf("key %d was visited %d times", i, n)
			}
		}
	})
}

func TestRandomKeyReachesEveryLiveKeyAndNoOther(t *testing.T) {
	k := newSpace()
	d := k.DB(0)
	if key := d.RandomKey(); key != nil {
		t.Fatalf("an empty database gave %q", key)
	}
	for i := range 40 {
		d.PutBytes(name(i), nil, int64(i%2)*start)
	}
	k.Now++
	k.Expiry = HideExpired
	seen := map[string]bool{}
	for range 10000 {
		seen[string(d.RandomKey())] = true
	}
	for i := range 40 {
		if seen[string(name(i))] != (i%2 == 0) {
			t.Errorf("key %d: seen is %v", i, seen[string(name(i))])
		}
	}
}

func TestMemoryIsGivenBack(t *testing.T) {
	const keys = 5 * pageLen
	k := newSpace()
	for i := range keys {
		k.DB(0).PutBytes(name(i), make([]byte, 100), start)
	}
	k.Settle()
	if k.Used() < keys*(100+entryBytes) {
		t.Errorf("%d keys use only %d bytes", keys, k.Used())
	}
	k.Now++
	for k.ExpireSome(100) {
	}
	tab := k.DB(0).table
	if k.Used() > 32 || len(tab.buckets.pages) > 2 || len(tab.expiries.heap.pages) > 1 {
		t.Errorf("no keys use %d bytes, and %d and %d pages", k.Used(), len(tab.buckets.pages), len(tab.expiries.heap.pages))
	}
}

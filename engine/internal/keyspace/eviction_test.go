package keyspace

import (
	"maps"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func evictAll(t *testing.T, k *Keyspace) {
	for tries := 0; k.EvictOne(); tries++ {
		if tries > 1000 {
			t.Fatal("eviction makes no progress")
		}
	}
}

func TestEvictionTakesAllThatItMayAndNoMessages(t *testing.T) {
	for policy := range settings.VolatileTTL + 1 {
		t.Run(policy.String(), func(t *testing.T) {
			eachSeed(t, 3, func(t *testing.T, r *rand.Rand) {
				m, replica := newModel(t, r), newSpace()
				m.space.settings.MaxMemoryPolicy = policy
				for range 300 {
					m.command()
				}
				before := len(m.want)
				evictAll(t, m.space)
				maps.DeleteFunc(m.want, func(at place, c content) bool {
					return policy != settings.NoEviction && at.db < settings.Databases && (c.expiresAt != 0 || !policy.Volatile()) &&
						c.kind != command.KindList && c.kind != command.KindStream
				})
				checkState(t, "live", m.space, m.want)
				apply(t, replica, m.space.OpenRecord.Run())
				checkState(t, "replayed", replica, m.want)
				if got := m.space.Stats.Evicted; got != int64(before-len(m.want)) {
					t.Errorf("counted %d evictions of %d", got, before-len(m.want))
				}
			})
		})
	}
}

func TestEvictionFindsOneStringAmongManyLists(t *testing.T) {
	const lists = 5 * searchSteps
	k := newSpace()
	for i := range lists {
		k.DB(0).Put(name(i), &note{kind: command.KindList})
		k.DB(0).SetExpiresAt(name(i), start+1)
	}
	for policy := settings.AllKeysLRU; policy <= settings.VolatileTTL; policy++ {
		k.settings.MaxMemoryPolicy = policy
		k.DB(0).PutBytes([]byte("cache"), nil, start+2)
		evictAll(t, k)
		if k.DB(0).Holds([]byte("cache")) || k.DB(0).Len() != lists {
			t.Errorf("%v left %d keys", policy, k.DB(0).Len())
		}
	}
}

func TestEvictionPrefersWhatThePolicyNames(t *testing.T) {
	const keys = 1000
	for _, policy := range []settings.Eviction{
		settings.AllKeysLRU, settings.AllKeysLFU, settings.VolatileLRU, settings.VolatileLFU, settings.VolatileTTL,
	} {
		k := newSpace()
		k.settings.MaxMemoryPolicy = policy
		for i := range keys {
			k.DB(0).PutBytes(name(i), nil, start+1e6+int64(i%2))
		}
		k.Now += 10000
		for i := 1; i < keys; i += 2 {
			k.DB(0).Get(name(i))
		}
		for range keys / 4 {
			k.EvictOne()
		}
		lost := 0
		for i := 1; i < keys; i += 2 {
			if !k.DB(0).Holds(name(i)) {
				lost++
			}
		}
		if lost > keys/40 { // choosing blindly would lose an eighth
			t.Errorf("%v evicted %d of the keys that it should keep", policy, lost)
		}
	}
}

func TestFrequencyRisesSlowlyAndDecays(t *testing.T) {
	k := newSpace()
	k.settings.MaxMemoryPolicy = settings.AllKeysLFU
	d, key := k.DB(0), name(0)
	d.PutBytes(key, nil, 0)
	for range 1000 {
		d.Get(key)
	}
	busy := d.Frequency(key)
	k.Now += (3 * time.Minute).Milliseconds()
	if busy < 12 || busy > 30 || d.Frequency(key) != busy-3 {
		t.Errorf("the counter is %d after 1000 uses, and %d three minutes later", busy, d.Frequency(key))
	}
	k.settings.LFULogFactor = 0
	d.SetUsage(key, -1, 1000)
	d.Get(key)
	if d.Frequency(key) != maxFrequency {
		t.Errorf("the counter went from its greatest to %d", d.Frequency(key))
	}
}

func TestAClockSetBackMakesNoKeyOld(t *testing.T) {
	k := newSpace()
	d := k.DB(0)
	d.PutBytes(name(0), nil, 0)
	k.settings.MaxMemoryPolicy = settings.AllKeysLFU
	d.PutBytes(name(1), nil, 0)
	k.Now -= (2 * time.Minute).Milliseconds()
	if idle, frequency := d.IdleSeconds(name(0)), d.Frequency(name(1)); idle != 0 || frequency != initialFrequency {
		t.Errorf("idle for %d seconds, with a frequency of %d", idle, frequency)
	}
}

package keyspace

import "github.com/millrace-mq/millrace/internal/contracts/settings"

const (
	// samplesPerSetting makes up for keeping no pool of good candidates between evictions.
	samplesPerSetting = 3
	// searchSteps bounds a search among keys that mostly may not be evicted.
	searchSteps = 1024
)

// candidate is the best key to evict that has been seen so far.
type candidate struct {
	db    *DB
	entry *entry
	score int64
}

// EvictOne tries to remove one key by the policy. Its search is bounded, so it may remove none and should then be
// called again. It returns false only if no key may be evicted. Streams and lists never may.
func (k *Keyspace) EvictOne() bool {
	var best candidate
	possible := false
	for i := range settings.Databases {
		d := &k.dbs[i]
		if eligible := d.eligible(); eligible > 0 {
			possible = true
			d.sample(min(eligible, samplesPerSetting*k.settings.MaxMemorySamples), &best)
		}
	}
	if best.entry != nil {
		best.db.delete(best.entry)
		k.Stats.Evicted++
		best.db.Notify(settings.EventsEvicted, "evicted", best.entry.key())
	}
	return possible
}

// MayEvict reports whether the policy allows any key to be evicted.
func (k *Keyspace) MayEvict() bool {
	for i := range settings.Databases {
		if k.dbs[i].eligible() > 0 {
			return true
		}
	}
	return false
}

// eligible counts the keys that the policy allows to be evicted.
func (d *DB) eligible() int {
	switch policy := d.space.settings.MaxMemoryPolicy; {
	case policy == settings.NoEviction:
		return 0
	case policy.Volatile():
		return d.table.evictableVolatile
	}
	return d.table.evictable
}

// sample looks at about wanted evictable keys, and makes any that should go sooner the best candidate.
func (d *DB) sample(wanted int, best *candidate) {
	t, policy := d.table, d.space.settings.MaxMemoryPolicy
	consider := func(e *entry) {
		if !e.evictable() {
			return
		}
		wanted--
		if score := d.evictionScore(e, policy); best.entry == nil || score > best.score {
			*best = candidate{d, e, score}
		}
	}
	if policy == settings.VolatileTTL && t.expiries.first().entry.evictable() {
		consider(t.expiries.first().entry)
		return
	}
	// The cursor goes on from the last search, so every key is reached in the end.
	for step := 0; wanted > 0 && step < searchSteps; step++ {
		if policy.Volatile() {
			t.evictionCursor++
			consider(t.expiries.heap.at(scatter(t.evictionCursor, t.expiries.heap.len)).entry)
		} else {
			t.evictionCursor = t.scan(t.evictionCursor, consider)
		}
	}
}

// scatter maps successive counts to every index below n in turn, far apart. Neighbours in a heap have
// similar expiries, and would be a poor sample.
func scatter(count uint64, n int) int {
	const prime = 4294967291
	return int(count % uint64(n) * prime % uint64(n))
}

// evictionScore is higher for a key that should go sooner.
func (d *DB) evictionScore(e *entry, policy settings.Eviction) int64 {
	switch policy {
	case settings.AllKeysLRU, settings.VolatileLRU:
		return int64(d.space.idleSeconds(e))
	case settings.AllKeysLFU, settings.VolatileLFU:
		return -int64(d.space.frequency(e))
	case settings.VolatileTTL:
		return -d.table.expiries.get(e)
	default:
		return d.space.rand.Int64()
	}
}

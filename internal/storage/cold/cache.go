package cold

import "time"

const (
	itemBytes = 112 // what the cache spends on a block beside its bytes
	// idleTime is how long a block that nobody reads stays, so that memory goes back after a backlog has drained.
	idleTime = 10 * time.Second
	// dropsPerTurn bounds the work of making the cache smaller.
	dropsPerTurn = 2048
)

// blockKey identifies a block.
type blockKey struct {
	file   Handle
	offset uint32
}

func (x Extent) blockKey() blockKey { return blockKey{x.File, x.Offset} }

// cache holds the blocks that were read most recently.
type cache struct {
	items          map[blockKey]*item
	oldest, newest *item
	bytes, limit   int64
	now            time.Duration
}

type item struct {
	older, newer *item
	blockKey     blockKey
	data         []byte
	usedAt       time.Duration
	ahead        int64 // how much to read ahead when it is first used
}

func (c *cache) get(p blockKey) *item {
	it := c.items[p]
	if it != nil {
		c.unlink(it)
		c.link(it)
	}
	return it
}

func (c *cache) put(p blockKey, data []byte, ahead int64) {
	size := int64(cap(data)) + itemBytes
	if it := c.items[p]; it != nil {
		it.ahead = max(it.ahead, ahead)
		return
	}
	if size > c.limit {
		return
	}
	for room := max(c.limit, c.bytes) - size; c.bytes > room; {
		c.dropOldest()
	}
	if c.items == nil {
		c.items = map[blockKey]*item{}
	}
	it := &item{blockKey: p, data: data, ahead: ahead}
	c.items[p] = it
	c.bytes += size
	c.link(it)
}

func (c *cache) link(it *item) {
	it.older, it.newer = c.newest, nil
	it.usedAt = c.now
	if c.newest == nil {
		c.oldest = it
	} else {
		c.newest.newer = it
	}
	c.newest = it
}

func (c *cache) unlink(it *item) {
	if it.older == nil {
		c.oldest = it.newer
	} else {
		it.older.newer = it.newer
	}
	if it.newer == nil {
		c.newest = it.older
	} else {
		it.newer.older = it.older
	}
}

func (c *cache) dropOldest() {
	it := c.oldest
	c.unlink(it)
	c.bytes -= int64(cap(it.data)) + itemBytes
	delete(c.items, it.blockKey)
	if c.oldest == nil {
		c.items = nil // A map never shrinks.
	}
}

// LimitCache sets the size of the cache and tells it the time. It reports whether it should be called again at once.
func (s *Store) LimitCache(bytes int64, now time.Duration) (again bool) {
	c := &s.cache
	c.limit = max(bytes, 0)
	c.now = now
	for range dropsPerTurn {
		if c.oldest == nil || c.bytes <= c.limit && now-c.oldest.usedAt < idleTime {
			return false
		}
		c.dropOldest()
	}
	return true
}

// CacheEmpty reports whether the cache holds nothing.
func (s *Store) CacheEmpty() bool { return s.cache.oldest == nil }

package cold

import (
	"iter"
	"math/bits"
)

const (
	// A miss reads this much. If the second block is then used, reading ahead starts, in windows that double.
	missBytes     = 16 << 10
	maxAheadBytes = 256 << 10
	maxFetching   = 64 // no more is read ahead while so many reads are under way

	// A command that needs more than this waits for the disk, since every attempt repeats its work.
	maxClaimBytes   = 32 << 20
	maxClaimFetches = 256
)

// PinnedBlocks holds the blocks that were fetched for one command, whatever the cache does. The zero value is empty.
type PinnedBlocks struct {
	Uncached bool // whether its blocks stay out of the cache

	held    map[blockKey]loaded
	bytes   int64
	fetches int
	done    func() // set while a fetch is under way
}

// Pending reports whether a fetch is under way. c may be nil.
func (c *PinnedBlocks) Pending() bool { return c != nil && c.done != nil }

func (c *PinnedBlocks) get(x Extent) (got loaded, ok bool) {
	if c != nil {
		got, ok = c.held[x.blockKey()]
	}
	return got, ok
}

func (c *PinnedBlocks) exhausted() bool {
	return c != nil && (c.bytes >= maxClaimBytes || c.fetches >= maxClaimFetches)
}

// request is a list of blocks to read.
type request struct {
	list    []Extent
	results []loaded
	pinned  *PinnedBlocks
	trigger int   // the block in list whose first use starts the next read-ahead
	ahead   int64 // the size of that read-ahead
}

// Use names the pinned blocks, or nil, among which Read and Peek look.
func (s *Store) Use(c *PinnedBlocks) { s.pinned = c }

// Read returns a block, which must not be changed. following yields the blocks that the
// caller would read next, and run is how many bytes it has just read in that order.
func (s *Store) Read(x Extent, run int64, following iter.Seq[Extent]) ([]byte, error) {
	it := s.cache.get(x.blockKey())
	if it == nil && s.fetching > 0 {
		s.takeCompleted()
		it = s.cache.get(x.blockKey())
	}
	if it != nil {
		if it.ahead > 0 {
			s.readAhead(min(it.ahead, s.cache.limit/8), following)
			it.ahead = 0
		}
		return it.data, nil
	}
	got, held := s.pinned.get(x)
	if !held {
		got = s.miss(x, run, following)
	}
	if got.err != nil {
		s.counts.FailedReads++
		if bits.OnesCount64(uint64(s.counts.FailedReads)) == 1 { // Only at powers of two, so as not to flood the broker's log.
			s.options.Logger.Error("cannot read stream entries", "error", got.err, "failed_reads", s.counts.FailedReads)
		}
		return nil, s.noteFault(got.err)
	}
	return got.data, nil
}

func (s *Store) miss(x Extent, run int64, following iter.Seq[Extent]) loaded {
	if s.options.OnMiss != nil && !s.pinned.exhausted() {
		s.options.OnMiss(s.appendMissing([]Extent{x}, min(missBytes+run, maxClaimBytes/4), following, false))
	}
	s.counts.Stalls++
	r := &request{list: s.appendMissing([]Extent{x}, min(missBytes, s.cache.limit/8), following, false), trigger: 1, ahead: 4 * missBytes}
	r.results = s.load(r.list)
	s.keep(r)
	return r.results[0]
}

// appendMissing looks at the next bytes' worth of following, and appends the blocks
// that are not in memory. For a read-ahead it also leaves out those that are being read.
func (s *Store) appendMissing(list []Extent, bytes int64, following iter.Seq[Extent], ahead bool) []Extent {
	for x := range following {
		bytes -= int64(x.Length)
		if bytes < 0 {
			break
		}
		_, held := s.pinned.get(x)
		inMemory := held || s.cache.items[x.blockKey()] != nil
		alreadyAsked := ahead && s.inFlight[x.blockKey()]
		if !inMemory && !alreadyAsked {
			list = append(list, x)
		}
	}
	return list
}

// readAhead fills the next two windows. Using the block in the middle of them starts the next read-ahead.
func (s *Store) readAhead(window int64, following iter.Seq[Extent]) {
	if s.fetching >= maxFetching {
		return
	}
	if list := s.appendMissing(nil, 2*window, following, true); len(list) > 0 {
		s.send(&request{list: list, trigger: len(list) / 2, ahead: min(2*window, maxAheadBytes)})
	}
}

// Fetch reads blocks and pins them in c, in the background. Collect then calls done.
func (s *Store) Fetch(c *PinnedBlocks, list []Extent, done func()) {
	c.done = done
	c.fetches++
	s.send(&request{list: list, pinned: c, trigger: 1, ahead: 4 * missBytes})
}

func (s *Store) send(r *request) {
	s.fetching++
	for _, x := range r.list {
		s.inFlight[x.blockKey()] = true
	}
	s.busy.Go(func() {
		s.readSlots <- struct{}{}
		r.results = s.load(r.list)
		<-s.readSlots
		s.mu.Lock()
		s.completed = append(s.completed, r)
		s.changed.Broadcast()
		s.mu.Unlock()
		s.options.Wake()
	})
}

// takeCompleted takes in what has been read in the background.
func (s *Store) takeCompleted() {
	s.mu.Lock()
	completed := s.completed
	s.completed = nil
	s.mu.Unlock()
	for _, r := range completed {
		s.fetching--
		s.keep(r)
		if r.pinned != nil {
			s.finished = append(s.finished, r.pinned)
		}
	}
}

func (s *Store) keep(r *request) {
	if r.pinned != nil && r.pinned.held == nil {
		r.pinned.held = make(map[blockKey]loaded, len(r.list))
	}
	for i, x := range r.list {
		got, ahead := r.results[i], int64(0)
		delete(s.inFlight, x.blockKey())
		s.counts.ReadBytes += int64(len(got.data))
		if i == r.trigger {
			ahead = r.ahead
		}
		if got.err == nil && (r.pinned == nil || !r.pinned.Uncached) {
			s.cache.put(x.blockKey(), got.data, ahead)
		}
		if r.pinned != nil {
			r.pinned.held[x.blockKey()] = got
			r.pinned.bytes += int64(len(got.data))
		}
	}
}

// Collect ends the fetches that have arrived. It must be called between commands.
func (s *Store) Collect() {
	if s.fetching > 0 {
		s.takeCompleted()
	}
	finished := s.finished
	s.finished = nil
	for _, c := range finished {
		done := c.done
		c.done = nil
		done()
	}
}

// Collectable reports whether Collect has work that no Wake will announce.
func (s *Store) Collectable() bool { return len(s.finished) > 0 }

// AwaitRead waits until Collect has work. It returns false if no read is under way.
func (s *Store) AwaitRead() bool {
	if s.Collectable() || s.fetching == 0 {
		return s.Collectable()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.completed) == 0 {
		s.changed.Wait()
	}
	return true
}

// Peek returns a block if it is pinned. Otherwise it returns nil, and Wanted will list the block.
func (s *Store) Peek(x Extent) []byte {
	if got, held := s.pinned.get(x); held {
		return got.data
	}
	s.wanted = append(s.wanted, x)
	return nil
}

// Fault returns the error of a block that could not be fetched into c, or nil.
func (s *Store) Fault(c *PinnedBlocks) error {
	for _, got := range c.held {
		if got.err != nil {
			return s.noteFault(got.err)
		}
	}
	return nil
}

// Wanted returns the blocks that Peek has not found since the last call.
func (s *Store) Wanted() []Extent {
	wanted := s.wanted
	s.wanted = nil
	return wanted
}

// ReadDirect reads a block from the disk, past the cache.
func (s *Store) ReadDirect(x Extent) ([]byte, error) {
	got := s.loadOne(x)
	return got.data, got.err
}

// Damage returns the error for a block that has its checksum, and is wrong all the same.
func (s *Store) Damage(x Extent, cause error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &DamageError{s.path(s.files[x.File].id), int64(x.Offset), cause}
}

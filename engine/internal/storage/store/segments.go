package store

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// incomingSuffix follows the name of a segment file that is being received.
const incomingSuffix = ".in"

// segmentRefs decides when a segment file may be removed: once neither the current
// snapshot, nor one that is being sent or received, nor the data in memory refers to it.
//
// current must cover every snapshot that a power loss could leave, so while a new
// snapshot's name is unsynced it lists the files of both. Nothing is removed before
// current is known, which is after the snapshot has been loaded.
type segmentRefs struct {
	inUse  func(cold.ID) bool
	wanted signal
	// sweepMu is held while files are removed, and while one is pinned that may be among them.
	sweepMu sync.Mutex

	mu        sync.Mutex
	known     bool           // whether current has been set
	current   []cold.ID      // of the snapshot
	inventory cold.Inventory // of the snapshot, unless that has just been received
	pins      map[cold.ID]int
}

func isSegmentFile(name string) bool {
	_, ok := cold.ParseName(strings.TrimSuffix(name, incomingSuffix))
	return ok
}

func (r *segmentRefs) set(ids []cold.ID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.known = true
	r.current = ids
}

func (r *segmentRefs) add(ids []cold.ID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current = slices.Concat(r.current, ids)
	slices.Sort(r.current)
	r.current = slices.Compact(r.current)
}

// absent returns those of the files that the snapshot does not refer to.
func (r *segmentRefs) absent(ids []cold.ID) []cold.ID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(ids), func(id cold.ID) bool { return slices.Contains(r.current, id) })
}

func (r *segmentRefs) pinCurrent() ([]cold.ID, cold.Inventory) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range r.current {
		r.pins[id]++
	}
	return r.current, r.inventory
}

func (r *segmentRefs) pin(id cold.ID) {
	r.sweepMu.Lock()
	defer r.sweepMu.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pins[id]++
}

func (r *segmentRefs) unpin(ids []cold.ID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range ids {
		r.pins[id]--
		if r.pins[id] == 0 {
			delete(r.pins, id)
		}
	}
	if len(ids) > 0 {
		r.wanted.send()
	}
}

// unneeded filters a directory's listing down to the segment files that may be removed.
func (r *segmentRefs) unneeded(names []string) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	current := map[cold.ID]bool{}
	for _, id := range r.current {
		current[id] = true
	}
	return slices.DeleteFunc(names, func(name string) bool {
		id, ok := cold.ParseName(strings.TrimSuffix(name, incomingSuffix))
		if !ok || !r.known || r.pins[id] > 0 {
			return true
		}
		return name == id.Name() && (current[id] || r.inUse(id))
	})
}

// SetSegments tells which segment files the snapshot that Open has applied refers to. Until then none is removed.
func (s *Store) SetSegments(ids []cold.ID) {
	s.segments.set(ids)
	s.Sweep()
}

// SetInventory tells which blocks the snapshot refers to, so that they are verified whenever it is sent.
func (s *Store) SetInventory(inventory cold.Inventory) {
	s.segments.mu.Lock()
	defer s.segments.mu.Unlock()
	s.segments.inventory = inventory
}

// SweepSoon has Sweep run in the background.
func (s *Store) SweepSoon() { s.segments.wanted.send() }

// Sweep removes the segment files that nothing needs. Any goroutine may call it.
func (s *Store) Sweep() {
	s.segments.sweepMu.Lock()
	defer s.segments.sweepMu.Unlock()
	if s.usable() != nil { // After a failure nobody knows which snapshot is durable.
		return
	}
	names, err := s.dir.fs.List(s.dir.path)
	for _, name := range s.segments.unneeded(names) {
		if failed := s.dir.remove(name); !errors.Is(failed, fs.ErrNotExist) {
			err = errors.Join(err, failed)
		}
	}
	if err != nil {
		s.logger.Warn("cannot remove segment files that are no longer needed", "error", err)
	}
}

func (s *Store) runSweeper() {
	for {
		select {
		case <-s.segments.wanted:
			s.Sweep()
		case <-s.stop:
			return
		}
	}
}

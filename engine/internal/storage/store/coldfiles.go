package store

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// arrivingSuffix follows the name of a segment file that is being received.
const arrivingSuffix = ".in"

// coldFiles decides when the segment files of streams may go: once neither the snapshot,
// nor one that is being sent or received, nor the data in memory refers to them.
type coldFiles struct {
	inUse  func(cold.ID) bool
	wanted signal
	// sweepMu is held while files are removed, and while one is claimed that may be among them.
	sweepMu sync.Mutex

	mu        sync.Mutex
	known     bool           // whether current has been set
	current   []cold.ID      // of the snapshot
	inventory cold.Inventory // of the snapshot, unless that has just been received
	pins      map[cold.ID]int
}

func isColdFile(name string) bool {
	_, ok := cold.ParseName(strings.TrimSuffix(name, arrivingSuffix))
	return ok
}

func (c *coldFiles) set(ids []cold.ID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.known, c.current = true, ids
}

func (c *coldFiles) add(ids []cold.ID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.current = slices.Concat(c.current, ids)
	slices.Sort(c.current)
	c.current = slices.Compact(c.current)
}

// absent returns those of the files that the snapshot does not refer to.
func (c *coldFiles) absent(ids []cold.ID) []cold.ID {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(ids), func(id cold.ID) bool { return slices.Contains(c.current, id) })
}

func (c *coldFiles) pinCurrent() ([]cold.ID, cold.Inventory) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range c.current {
		c.pins[id]++
	}
	return c.current, c.inventory
}

func (c *coldFiles) pin(id cold.ID) {
	c.sweepMu.Lock()
	defer c.sweepMu.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pins[id]++
}

func (c *coldFiles) unpin(ids []cold.ID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range ids {
		if c.pins[id]--; c.pins[id] == 0 {
			delete(c.pins, id)
		}
	}
	if len(ids) > 0 {
		c.wanted.send()
	}
}

// unneeded keeps the names of the files that may go.
func (c *coldFiles) unneeded(names []string) []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	current := map[cold.ID]bool{}
	for _, id := range c.current {
		current[id] = true
	}
	return slices.DeleteFunc(names, func(name string) bool {
		id, ok := cold.ParseName(strings.TrimSuffix(name, arrivingSuffix))
		if !ok || !c.known || c.pins[id] > 0 {
			return true
		}
		return name == id.Name() && (current[id] || c.inUse(id))
	})
}

// SetSegments tells which segment files the snapshot that Open has applied refers to. Until then none is removed.
func (s *Store) SetSegments(ids []cold.ID) {
	s.cold.set(ids)
	s.Sweep()
}

// SetInventory tells which blocks the snapshot refers to, so that they are verified whenever it is sent.
func (s *Store) SetInventory(inventory cold.Inventory) {
	s.cold.mu.Lock()
	defer s.cold.mu.Unlock()
	s.cold.inventory = inventory
}

// SweepSoon has Sweep run in the background.
func (s *Store) SweepSoon() { s.cold.wanted.send() }

// Sweep removes the segment files that nothing needs. Any goroutine may call it.
func (s *Store) Sweep() {
	s.cold.sweepMu.Lock()
	defer s.cold.sweepMu.Unlock()
	if s.usable() != nil { // After a failure nobody knows which snapshot is durable.
		return
	}
	names, err := s.dir.fs.List(s.dir.path)
	for _, name := range s.cold.unneeded(names) {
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
		case <-s.cold.wanted:
			s.Sweep()
		case <-s.stop:
			return
		}
	}
}

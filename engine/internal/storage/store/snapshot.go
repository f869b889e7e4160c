package store

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

var errOvertaken = errors.New("the data has been replaced meanwhile")

// Snapshot is a snapshot being written. One goroutine, which need not be the
// writer, calls Write and then Commit or Abort. Its failure leaves the store usable.
type Snapshot struct {
	// Segments are the files that its chunks refer to, which must be durable before Commit.
	Segments  []cold.ID
	Inventory cold.Inventory // of their blocks
	// ErasedBefore, unless it is 0, becomes that field of [journal.Bounds].
	ErasedBefore uint64

	store     *Store
	draft     draft
	logBytes  int64 // of the records that it replaces
	installs  uint64
	emptyings uint64 // that it makes up for
	err       error
	finished  bool
	ended     bool
}

// StartSnapshotAt begins a snapshot of the state at any record since the last snapshot.
// That record must have committed before Commit is called, and the snapshot before must have ended.
func (s *Store) StartSnapshotAt(at journal.Position) *Snapshot {
	if s.snapshotting.Swap(true) {
		panic("store: a snapshot is already in progress")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// Starting on a fresh segment lets all the earlier log go. Without one, the
	// snapshot points into the active segment.
	err := s.usable()
	if err == nil && !s.index.has(at) {
		err = errOvertaken
	}
	if err == nil && at.Index < s.watching.emptiedThrough {
		err = errors.New("the log that would follow it has been truncated")
	}
	if err == nil && !s.shared.Load() && s.canRoll() && s.spare.tryTake() {
		err = s.roll()
	}
	var next position
	if err == nil {
		next, err = s.startOf(at.Index)
	}
	header := frame.Header{History: s.history, Term: at.Term, Index: at.Index, Segment: next.segment, Offset: next.offset}
	return &Snapshot{
		store:     s,
		draft:     draft{dir: s.dir, name: draftName, header: header},
		logBytes:  s.logBytes.Load(),
		installs:  s.installs,
		emptyings: s.watching.emptyings,
		err:       err,
	}
}

// Write adds a chunk, which recovery hands to Apply in one call.
func (n *Snapshot) Write(effects []byte) error {
	if n.err == nil {
		n.err = n.draft.write(frame.Chunk, effects)
	}
	return n.err
}

// Finish follows the last Write, and gives back the headroom that has not been used. Commit does so if need be.
func (n *Snapshot) Finish() error {
	if n.err == nil && !n.finished {
		n.finished, n.err = true, n.draft.finish()
	}
	return n.err
}

// Commit makes the snapshot durable, and then drops the log that it replaces.
// The snapshot has ended when Commit returns, even with an error.
func (n *Snapshot) Commit() error {
	defer n.Abort()
	_ = n.Finish() // publish reports it
	s, header := n.store, n.draft.header
	s.Inspect()
	s.publishMu.Lock()
	defer s.publishMu.Unlock()
	if err := n.publish(); err != nil {
		return fmt.Errorf("saving a snapshot: %w", err)
	}
	s.cold.set(n.Segments)
	s.snapshotIndex.Store(header.Index)
	s.snapshotBytes.Store(n.draft.out.Offset)
	s.logBytes.Add(-n.logBytes)

	s.mu.Lock()
	s.snapshot = positionOf(header)
	s.snapshotSalt, s.snapshotFormat = header.Salt, header.Format
	s.erasedBefore = max(s.erasedBefore, n.ErasedBefore)
	if n.emptyings == s.watching.emptyings {
		s.endEmptied()
	}
	first := s.index.compact(header, s.keepBytes, s.pinned())
	s.mu.Unlock()
	s.removeLogBefore(first)
	return nil
}

func (s *Store) removeLogBefore(segment uint64) {
	for name := range s.kept.all() { // Some may have lost their names already.
		if strings.HasSuffix(name, segmentSuffix) && name < segmentName(segment) {
			s.kept.release(name)
		}
	}
	found, err := s.dir.list()
	if err == nil {
		err = s.dir.removeSegments(found.segments, segment, math.MaxUint64)
	}
	if err != nil {
		s.logger.Warn("cannot remove log that a snapshot has replaced", "error", err)
	}
	s.spareWanted.send()
}

func (n *Snapshot) publish() error {
	if n.err != nil {
		return n.err
	}
	if n.installs != n.store.installs {
		return errOvertaken
	}
	if err := n.checkNewSegments(); err != nil {
		return err
	}
	// The place in the log that the header names must exist after a power loss.
	if err := n.store.sync(); err != nil {
		return err
	}
	if err := n.draft.publish(); err != nil {
		return err
	}
	// Until the directory is synced this is the snapshot that readers open, and the last is what a power loss may leave.
	n.store.cold.add(n.Segments)
	n.store.SetInventory(n.Inventory)
	return n.store.syncDirectory()
}

// checkNewSegments keeps the log while it has the only copy of the entries of a segment file that has been removed.
func (n *Snapshot) checkNewSegments() error {
	s := n.store
	if s.logOff.Load() || s.Emptied() {
		return nil
	}
	for _, id := range s.cold.absent(n.Segments) {
		path := s.dir.join(id.Name())
		if _, _, err := s.dir.fs.Stat(path, nil); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s has been removed, but the log still has its entries: restart the broker to get them back", path)
		}
	}
	return nil
}

// Sweep removes the segment files that nothing needs any more.
func (n *Snapshot) Sweep() { n.store.Sweep() }

// Abort discards the snapshot. It does nothing once the snapshot has ended.
func (n *Snapshot) Abort() {
	if n.ended {
		return
	}
	n.ended, n.err = true, errors.New("the snapshot has ended")
	if err := n.draft.discard(); err != nil {
		n.store.logger.Warn("cannot remove an unfinished snapshot", "error", err)
	}
	n.store.snapshotting.Store(false)
	n.store.wake()
}

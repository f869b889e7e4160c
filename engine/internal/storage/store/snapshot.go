package store

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strings"
	"sync/atomic"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

var errReplaced = errors.New("the data has been replaced meanwhile")

// snapshotState describes the directory's current snapshot. It changes under both
// Store.publishMu and Store.mu, except where a field says otherwise.
type snapshotState struct {
	snapshot       journal.Position // the last record that it includes
	snapshotSalt   frame.Salt
	snapshotFormat format.Version
	erasedBefore   uint64 // see journal.Bounds
	// installs counts the snapshots from elsewhere that have been installed. A
	// snapshot that was started before one of them is of other data, and must fail.
	installs uint64

	// readers are the snapshots that are open, each of which keeps the log that follows it. It is guarded by mu alone.
	readers map[*SnapshotReader]struct{}

	// These take no lock.
	snapshotIndex atomic.Uint64
	snapshotBytes atomic.Int64
	snapshotting  atomic.Bool // one is being taken
	receiving     atomic.Bool // one is being received
}

// setSnapshot notes that the snapshot with this header and size is the current one.
func (s *snapshotState) setSnapshot(header frame.Header, size int64) {
	s.snapshot = positionOf(header)
	s.snapshotSalt = header.Salt
	s.snapshotFormat = header.Format
	s.snapshotIndex.Store(header.Index)
	s.snapshotBytes.Store(size)
}

// Snapshot is a snapshot being written. One goroutine, which need not be the
// writer, calls Write and then Commit or Abort. Its failure leaves the store usable.
type Snapshot struct {
	// Segments are the files that its chunks refer to, which must be durable before Commit.
	Segments  []cold.ID
	Inventory cold.Inventory // of their blocks
	// ErasedBefore, unless it is 0, becomes that field of [journal.Bounds].
	ErasedBefore uint64

	store        *Store
	writer       snapshotWriter
	logBytes     int64  // of the records that it replaces
	installs     uint64 // as at its start
	clobberCount uint64 // as at its start: it makes up only for files that were clobbered before
	err          error
	finished     bool
	ended        bool
}

// StartSnapshotAt begins a snapshot of the state at any record since the last snapshot.
// That record must have committed before Commit is called, and the snapshot before must have ended.
// If it cannot begin, Write and Commit return the reason.
func (s *Store) StartSnapshotAt(at journal.Position) *Snapshot {
	alreadyRunning := s.snapshotting.Swap(true)
	if alreadyRunning {
		panic("store: a snapshot is already in progress")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	next, err := s.logStartAfter(at)
	header := frame.Header{DirID: s.dirID, Term: at.Term, Index: at.Index, LogFile: next.file, Offset: next.offset}
	return &Snapshot{
		store:        s,
		writer:       snapshotWriter{dir: s.dir, name: snapshotTempName, header: header},
		logBytes:     s.logBytes.Load(),
		installs:     s.installs,
		clobberCount: s.watch.clobberCount,
		err:          err,
	}
}

// logStartAfter returns the place where the log goes on after a snapshot at a record. It runs under mu.
func (s *Store) logStartAfter(at journal.Position) (logOffset, error) {
	if err := s.usable(); err != nil {
		return logOffset{}, err
	}
	if !s.index.has(at) {
		return logOffset{}, errReplaced
	}
	if at.Index < s.watch.clobberedThrough {
		return logOffset{}, errors.New("the log that would follow it has been truncated")
	}
	// Starting on a fresh log file lets all the earlier log go. Without one, the
	// snapshot points into the middle of a file.
	if !s.replicated.Load() {
		if err := s.rotateIfReady(); err != nil {
			return logOffset{}, err
		}
	}
	return s.startOf(at.Index)
}

// Write adds a chunk, which recovery hands to Apply in one call.
func (n *Snapshot) Write(effects []byte) error {
	if n.err == nil {
		n.err = n.writer.write(frame.Chunk, effects)
	}
	return n.err
}

// Finish follows the last Write, and gives back the headroom that has not been used. Commit does so if need be.
func (n *Snapshot) Finish() error {
	if n.err == nil && !n.finished {
		n.finished = true
		n.err = n.writer.finish()
	}
	return n.err
}

// Commit makes the snapshot durable, and then drops the log that it replaces.
// The snapshot has ended when Commit returns, even with an error.
//
// A crash at any point leaves a snapshot with all that it needs, because of this order:
//
//  1. Sync the new file, under its temporary name. The caller has synced the
//     segment files that it refers to.
//  2. Sync the log, so that the place which the new header names exists.
//  3. Rename the file over the old snapshot.
//  4. Sync the directory. Until then a power loss may bring back either
//     snapshot, so the log and the segment files of both are kept.
//  5. Remove the log files that only the old snapshot needed. A recovery removes
//     any that a crash has left. Sweep does the same for segment files.
func (n *Snapshot) Commit() error {
	defer n.Abort()
	_ = n.Finish() // publish reports it
	s, header := n.store, n.writer.header
	s.CheckFiles()
	s.publishMu.Lock()
	defer s.publishMu.Unlock()
	if err := n.publish(); err != nil {
		return fmt.Errorf("saving a snapshot: %w", err)
	}
	s.segments.set(n.Segments)
	s.logBytes.Add(-n.logBytes)

	s.mu.Lock()
	s.setSnapshot(header, n.writer.out.Offset)
	s.erasedBefore = max(s.erasedBefore, n.ErasedBefore)
	if n.clobberCount == s.watch.clobberCount {
		s.clearClobbered()
	}
	first := s.index.compact(header, s.keepBytes, s.pinned())
	s.mu.Unlock()
	s.removeLogBefore(first)
	return nil
}

// removeLogBefore removes the log files whose numbers are below first.
func (s *Store) removeLogBefore(first uint64) {
	for name := range s.openFiles.all() { // Some may have lost their names already.
		if strings.HasSuffix(name, logFileSuffix) && name < logFileName(first) {
			s.openFiles.release(name)
		}
	}
	found, err := s.dir.list()
	if err == nil {
		err = s.dir.removeLogFiles(found.logFiles, first, math.MaxUint64)
	}
	if err != nil {
		s.logger.Warn("cannot remove log that a snapshot has replaced", "error", err)
	}
	s.spareWanted.send()
}

// publish is steps 2 to 4 of Commit.
func (n *Snapshot) publish() error {
	if n.err != nil {
		return n.err
	}
	if n.installs != n.store.installs {
		return errReplaced
	}
	if err := n.checkNewSegments(); err != nil {
		return err
	}
	if err := n.store.sync(); err != nil {
		return err
	}
	if err := n.writer.publish(); err != nil {
		return err
	}
	// Readers now open the new snapshot, while a power loss may still leave the old one.
	n.store.segments.add(n.Segments)
	n.store.SetInventory(n.Inventory)
	return n.store.syncDirectory()
}

// checkNewSegments fails if another program has removed a segment file that is
// newer than the last snapshot. The log has the only copy of that file's entries,
// and this snapshot would let the log go.
func (n *Snapshot) checkNewSegments() error {
	s := n.store
	if s.logOff.Load() || s.Clobbered() {
		return nil
	}
	for _, id := range s.segments.absent(n.Segments) {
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
	n.ended = true
	n.err = errors.New("the snapshot has ended")
	if err := n.writer.discard(); err != nil {
		n.store.logger.Warn("cannot remove an unfinished snapshot", "error", err)
	}
	n.store.snapshotting.Store(false)
	n.store.wake()
}

package store

import (
	"fmt"
	"sync/atomic"
)

// SyncPolicy says when the log is synced. Under each of them a record reaches
// the operating system before it is released.
type SyncPolicy int

// The values of appendfsync.
const (
	SyncAlways      SyncPolicy = iota // before a record is released
	SyncEverySecond                   // in the background, within a second
	SyncNever                         // only as log files fill up, for a snapshot and on Close
)

// logProgress is how far the log has got. Each number is the index of a record,
// and covers all records before it too.
//
// Why a reply cannot leave before its sync: the engine appends the
// changes of each turn as a record, and tags all output of that turn with the
// record's index, its watermark. A connection sends output only once Released
// has reached its watermark. Under SyncAlways, Released is synced, and synced
// passes a new record only after a sync of that record's file has succeeded. In
// a Raft group the engine waits for a majority instead, and each member
// acknowledges a record only after Flush.
//
// A failed write or sync ends the store for good (see Store.fail), so synced
// never passes the record that it struck. Trying the sync again would break
// this: the system may drop the data, and then report success.
//
// The numbers move back only when replication replaces records, in truncateAfter
// and Install, which hold both syncMu and mu.
type logProgress struct {
	// appended is the last record that Append or Put has accepted. The writer
	// advances it under mu, after the record has been written to its file. While
	// the log is off it advances with nothing written. Reading it takes no lock.
	appended atomic.Uint64

	// written is the last record in a log file, if only in the system's cache. It
	// equals appended unless the log is off. It is guarded by mu.
	written uint64

	// synced is the last record that survives a power loss. It never passes
	// written. Store.sync advances it, under syncMu and mu, to what written was
	// before the sync began: a record written during a sync may have missed it.
	// That runs on the writer's goroutine while syncs are fast, and otherwise on
	// the syncer's, or on any that calls Flush. Reading it takes no lock.
	synced atomic.Uint64

	// syncedInLog is the value of synced that the newest frame carries, which is
	// all that a recovery can learn from the log itself. While it is behind
	// written, damage to the last records would pass for a torn tail, so the syncer
	// adds a sync marker to a log that has gone idle. It is guarded by mu.
	syncedInLog uint64

	// committed is the last record that Put will never replace, and so the last
	// that a follower may apply. It counts only while replicated is set; a single
	// writer's records commit as they are released. The writer advances it through
	// Commit, without a lock. It starts at the snapshot, since the log does not say
	// which of its records have committed.
	committed atomic.Uint64

	// replicated means that replication writes the log, and says what has committed.
	replicated atomic.Bool
	policy     atomic.Int64 // a SyncPolicy
	logOff     atomic.Bool

	// changed is closed when Committed may have moved. It is nil while nobody waits.
	changed atomic.Pointer[chan struct{}]
}

// Last returns the index of the last record appended.
func (s *Store) Last() uint64 { return s.appended.Load() }

// Released returns the last record whose replies may leave, and the failure that
// has ended the store, if any. Under SyncAlways that is the last record synced.
// Under the other policies, and while the log is off, it is the last appended.
func (s *Store) Released() (uint64, error) {
	if s.syncPolicy() == SyncAlways && !s.logOff.Load() {
		return s.synced.Load(), s.failed()
	}
	return s.appended.Load(), s.failed()
}

// Committed returns the last record that other nodes may learn of: see [journal.Bounds].
func (s *Store) Committed() uint64 {
	if s.replicated.Load() {
		return s.committed.Load()
	}
	released, _ := s.Released() // What was released before a failure stays so.
	return released
}

func (s *Store) syncPolicy() SyncPolicy { return SyncPolicy(s.policy.Load()) }

// SetPolicy changes when the log is synced.
func (s *Store) SetPolicy(policy SyncPolicy) error {
	if policy == s.syncPolicy() {
		return nil
	}
	// With nothing unsynced, Released cannot move backwards.
	if err := s.Flush(); err != nil {
		return err
	}
	s.policy.Store(int64(policy))
	return nil
}

// SetLogOff stops or resumes logging. Records appended while the log was off
// must be in a committed snapshot before it resumes.
func (s *Store) SetLogOff(off bool) error {
	if off == s.logOff.Load() {
		return nil
	}
	if s.replicated.Load() {
		return errLogNeeded
	}
	if err := s.Flush(); err != nil {
		return err
	}
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := s.Last(); last != s.written {
		if last != s.snapshotIndex.Load() {
			return fmt.Errorf("the log cannot resume before record %d is in a snapshot", last)
		}
		s.written = last
		s.syncedInLog = last
		s.synced.Store(last)
		s.index = newLogIndex(s.index.last)
		s.generation++
	}
	s.logOff.Store(off)
	s.full.Store(false)
	s.free.Store(-1)
	return nil
}

// restartAt notes that the log now ends with a record that is synced. It runs under syncMu and mu.
func (p *logProgress) restartAt(index uint64) {
	p.written = index
	p.syncedInLog = min(p.syncedInLog, index)
	p.appended.Store(index)
	p.synced.Store(index)
}

// Changed implements [journal.Log].
func (s *Store) Changed() <-chan struct{} {
	for {
		if changed := s.changed.Load(); changed != nil {
			return *changed
		}
		s.changed.CompareAndSwap(nil, new(make(chan struct{})))
	}
}

// noteChange wakes those who wait on Changed.
func (p *logProgress) noteChange() {
	if p.changed.Load() == nil { // The usual case, which costs less than a swap.
		return
	}
	changed := p.changed.Swap(nil)
	if changed != nil {
		close(*changed)
	}
}

package store

import (
	"bytes"
	"cmp"
	"fmt"
	"sync/atomic"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// Past these amounts of unsynced log the writer waits for the disk.
const (
	maxUnreleasedBytes = 16 << 20  // under SyncAlways
	maxUnsyncedBytes   = 256 << 20 // under the other policies
)

// logWriter is the end of the log, where frames are added. It is guarded by
// Store.mu, but its atomic fields may be read without.
//
// The log is a chain of files with consecutive numbers, each but the last ended
// by a Link frame. A file becomes the spare only once its header and its name
// are durable, and a Link is written only while there is a spare. So a recovery
// that reads a Link and finds no next file has found damage, not a crash.
type logWriter struct {
	out     frame.Writer // writes into active
	active  *logFile
	retired []*logFile // full, and open until their next sync
	spare   *logFile   // the next active file, or nil
	plan    sparePlan

	term      uint64 // of the next frame
	steppedAt uint64 // the record that raises the data above format 1, or 0
	unsynced  int64  // bytes written since the last sync began
	ticking   bool   // whether the syncer's ticker runs

	// free is the largest payload that surely fits in the active file, or -1 if
	// that has to be worked out again. It spares EnsureRoom the lock.
	free     atomic.Int64
	full     atomic.Bool  // the last call of EnsureRoom found no space
	logBytes atomic.Int64 // of the records since the last snapshot
}

// Append adds the record Last()+1, without keeping effects. Any error is final.
// The record is durable only once Released has reached it.
func (s *Store) Append(effects []byte) error {
	if err := s.usable(); err != nil {
		return err
	}
	if s.logOff.Load() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.index.advance(s.term)
		s.appended.Add(1)
		return nil
	}
	unsynced, err := s.appendRecord(effects)
	if err != nil {
		return s.fail(err)
	}
	always := s.syncPolicy() == SyncAlways
	switch {
	case always && s.syncs.slow.Load() && unsynced < maxUnreleasedBytes:
		s.syncWanted.send() // The next turn runs while the syncer waits for the disk.
	case always || unsynced >= maxUnsyncedBytes:
		return s.sync()
	default:
		s.noteChange()
	}
	return nil
}

func (s *Store) appendRecord(effects []byte) (unsynced int64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err = s.writeRecord(frame.Record, effects)
	if err == nil && s.hasFollowers {
		s.index.cache(journal.Record{Position: s.index.last, Payload: bytes.Clone(effects)})
	} else {
		s.index.clearCache()
	}
	return s.unsynced, err
}

// writeRecord runs under mu.
func (s *Store) writeRecord(kind frame.Kind, effects []byte) error {
	if int64(len(effects)) > s.free.Load() {
		if err := s.makeRoom(int64(len(effects))); err != nil {
			return err
		}
	}
	if to, _ := format.CutStep(effects); to != 0 && kind == frame.Record {
		kind = frame.Step
		s.steppedAt = cmp.Or(s.steppedAt, s.written+1)
	}
	at := s.endOffset()
	if err := s.writeFrame(kind, s.written+1, effects); err != nil {
		return err
	}
	s.index.add(s.term, at, len(effects))
	s.written++
	s.active.records++
	s.appended.Store(s.written)
	s.logBytes.Add(frame.Overhead + int64(len(effects)))
	s.updateFree()
	s.startTicks()
	return nil
}

// writeSyncMarker notes in the log that all of it is synced, unless it is not, or a frame already says so.
func (s *Store) writeSyncMarker() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.syncedInLog == s.written || s.synced.Load() != s.written || !s.syncMarkerFits() {
		return nil
	}
	return s.writeFrame(frame.SyncMarker, s.written, nil)
}

// writeFrame runs under mu.
func (s *Store) writeFrame(kind frame.Kind, index uint64, payload []byte) error {
	if err := s.failed(); err != nil {
		return err
	}
	s.syncedInLog = s.synced.Load()
	s.unsynced += frame.Overhead + int64(len(payload))
	err := s.out.Write(frame.Frame{Kind: kind, Term: s.term, Index: index, Synced: s.syncedInLog, Payload: payload})
	if err != nil {
		return s.fail(fmt.Errorf("writing the log: %w", err))
	}
	return nil
}

// endOffset returns where the next frame goes.
func (w *logWriter) endOffset() logOffset { return logOffset{w.active.number, w.out.Offset} }

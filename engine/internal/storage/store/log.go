package store

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	// recordSlack is the space that a record needs besides its payload: its own
	// frame, and the mark and the link that may follow it.
	recordSlack = 3 * frame.Overhead

	// Past these amounts of unsynced log the writer waits for the disk.
	maxUnreleasedBytes = 16 << 20
	maxUnsyncedBytes   = 256 << 20
)

// Room returns nil if a record of the given size can be appended without
// running out of disk. An error that wraps ErrFull passes once there is space.
func (s *Store) Room(bytes int) error {
	missing := s.watching.missing.Load()
	if int64(bytes) <= s.free.Load() && missing == nil || s.logOff.Load() {
		return nil
	}
	if err := s.usable(); err != nil {
		return err
	}
	if missing != nil {
		return fmt.Errorf("%w, or else %w", ErrFull, *missing)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.makeRoom(int64(bytes))
	full := disk.IsFull(err) && s.failed() == nil
	if s.full.Swap(full) != full {
		s.spareWanted.send()
	}
	if err != nil {
		s.free.Store(-1) // The next call comes this way again, whatever its size.
	}
	if full {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

// Append adds the record Last()+1, without keeping effects. Any error is final.
func (s *Store) Append(effects []byte) error {
	if err := s.usable(); err != nil {
		return err
	}
	if s.logOff.Load() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.index.advance(s.term)
		s.last.Add(1)
		return nil
	}
	unsynced, err := s.appendRecord(effects)
	if err != nil {
		return s.fail(err)
	}
	switch always := s.syncPolicy() == SyncAlways; {
	case always && s.pace.slow.Load() && unsynced < maxUnreleasedBytes:
		s.syncWanted.send()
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
	if err = s.writeRecord(frame.Record, effects); err == nil && s.followed {
		s.index.remember(journal.Record{Position: s.index.last, Payload: bytes.Clone(effects)})
	} else {
		s.index.recent, s.index.recentBytes = nil, 0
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
	at := position{s.active.number, s.out.Offset}
	if err := s.writeFrame(kind, s.written+1, effects); err != nil {
		return err
	}
	s.index.add(s.term, at, len(effects))
	s.written++
	s.active.records++
	s.last.Store(s.written)
	s.logBytes.Add(frame.Overhead + int64(len(effects)))
	// A mark may take its share of the slack before the next record comes.
	s.free.Store(s.space() - recordSlack - frame.Overhead)
	s.watch()
	return nil
}

// mark notes in the log that all of it is synced, unless a frame already says so.
func (s *Store) mark() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.marked == s.written || s.synced.Load() != s.written || !s.canMark() {
		return nil
	}
	return s.writeFrame(frame.Mark, s.written, nil)
}

// The methods below run under mu.

func (s *Store) space() int64 { return s.active.size - s.out.Offset }

// canMark is false only after a start on a full disk.
func (s *Store) canMark() bool { return s.space() >= 2*frame.Overhead }

func (s *Store) writeFrame(kind frame.Kind, index uint64, payload []byte) error {
	if err := s.failed(); err != nil {
		return err
	}
	s.marked = s.synced.Load()
	s.unsynced += frame.Overhead + int64(len(payload))
	err := s.out.Write(frame.Frame{Kind: kind, Term: s.term, Index: index, Synced: s.marked, Payload: payload})
	if err != nil {
		return s.fail(fmt.Errorf("writing the log: %w", err))
	}
	return nil
}

// makeRoom moves on to the spare segment if the record does not fit. Rather
// than wait for a spare, or split a large record, it lengthens the active one.
func (s *Store) makeRoom(payload int64) error {
	need := payload + recordSlack + frame.Overhead
	if s.space() < need && s.canRoll() && s.spare.tryTake() {
		if err := s.roll(); err != nil {
			return err
		}
	}
	err := s.lengthen(need)
	if disk.IsFull(err) && s.canRoll() {
		s.spare.take()
		if err = s.roll(); err == nil {
			err = s.lengthen(need)
		}
	}
	if err == nil {
		s.free.Store(s.space() - recordSlack - frame.Overhead)
	}
	return err
}

func (s *Store) lengthen(need int64) error {
	if s.space() >= need {
		return nil
	}
	size := s.out.Offset + need + s.smallestSegment()
	err := s.active.file.Reserve(size)
	if disk.IsFull(err) {
		size = s.out.Offset + need
		err = s.active.file.Reserve(size)
	}
	if err == nil {
		s.active.size = size
	}
	return err
}

func (s *Store) canRoll() bool {
	return s.spare != nil && s.out.Offset > frame.HeaderBytes && s.space() >= frame.Overhead
}

// roll makes the spare, which the caller has taken, the active segment.
func (s *Store) roll() error {
	if err := s.writeFrame(frame.Link, s.written, nil); err != nil {
		return err
	}
	s.kept.expect(position{s.active.number, s.out.Offset})
	s.plan = s.planSegment()
	s.retired = append(s.retired, s.active)
	s.activate(s.spare, frame.HeaderBytes)
	s.spare = nil
	s.spareWanted.send()
	if s.syncPolicy() != SyncAlways {
		s.syncWanted.send() // Retired segments must not pile up.
	}
	return nil
}

func (s *Store) activate(seg *segment, offset int64) {
	seg.activated = time.Now()
	s.active = seg
	s.free.Store(-1)
	s.out.File, s.out.Salt, s.out.Offset = seg.file, seg.salt, offset
}

// watch starts the syncer's ticks, so that a busy log sets no timer per record.
func (s *Store) watch() {
	if !s.watched {
		s.watched = true
		s.watchWanted.send()
	}
}

package store

import (
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Frames are written only into space that the file system has already granted.
// A failed write ends the store, while a failed allocation loses nothing, so a
// full disk must show itself at the allocation. The engine therefore calls EnsureRoom
// before it runs a write, and refuses the write if there is none.
//
// A write that adds data must pass EnsureReserve as well, which demands that more is
// left after it: the reserve. Consumers' commands ask only EnsureRoom, so they can use
// the reserve up. Without it a full disk would also refuse the acknowledgements
// and trims that let a snapshot give space back.

// recordSlack is the space that a record needs besides its payload: its own
// frame, and the sync marker and the link that may follow it.
const recordSlack = 3 * frame.Overhead

// EnsureRoom returns nil if a record of the given size can be appended without
// running out of disk. An error that wraps ErrFull is temporary: ask again later.
func (s *Store) EnsureRoom(bytes int) error {
	missing := s.watch.missing.Load()
	fits := int64(bytes) <= s.free.Load() && missing == nil
	if fits || s.logOff.Load() {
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
	wasFull := s.full.Swap(full)
	if full != wasFull {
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

// EnsureReserve is EnsureRoom for a record that must leave the reserve free: the spare log
// file or, failing that, half the size of the smallest one. EnsureRoom must have allowed it.
func (s *Store) EnsureReserve(bytes int) error {
	wanted := int64(bytes) + s.smallestLogFile()/2
	if wanted <= s.free.Load() || s.logOff.Load() {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.spare != nil {
		return nil
	}
	err := s.extendActive(wanted + recordSlack)
	if disk.IsFull(err) {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

// The methods below run under mu.

// space returns the allocated bytes that are left in the active file.
func (w *logWriter) space() int64 { return w.active.size - w.out.Offset }

// updateFree allows for a sync marker, which may be written before the next record.
func (w *logWriter) updateFree() { w.free.Store(w.space() - recordSlack - frame.Overhead) }

// syncMarkerFits is false only after a start on a full disk.
func (w *logWriter) syncMarkerFits() bool { return w.space() >= 2*frame.Overhead }

// makeRoom moves on to the spare file if the record does not fit. Rather than
// wait for a spare, or split a large record, it extends the active file.
func (s *Store) makeRoom(payload int64) error {
	need := payload + recordSlack + frame.Overhead
	if s.space() < need {
		if err := s.rotateIfReady(); err != nil {
			return err
		}
	}
	err := s.extendActive(need)
	if disk.IsFull(err) && s.canRotate() { // The spare is the only space left, and so worth waiting for.
		s.spare.take()
		err = s.rotate()
		if err == nil {
			err = s.extendActive(need)
		}
	}
	if err == nil {
		s.updateFree()
	}
	return err
}

// extendActive allocates at least need bytes beyond the end of the log, and more if the disk has room.
func (s *Store) extendActive(need int64) error {
	if s.space() >= need {
		return nil
	}
	size := s.out.Offset + need + s.smallestLogFile()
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

// canRotate reports whether there is a spare, and the active file is in use and has room for a link.
func (w *logWriter) canRotate() bool {
	return w.spare != nil && w.out.Offset > frame.HeaderBytes && w.space() >= frame.Overhead
}

// rotateIfReady rotates if that is possible without waiting for the preallocator.
func (s *Store) rotateIfReady() error {
	if !s.canRotate() {
		return nil
	}
	taken := s.spare.tryTake()
	if !taken {
		return nil
	}
	return s.rotate()
}

// rotate makes the spare, which the caller has taken, the active file.
func (s *Store) rotate() error {
	if err := s.writeFrame(frame.Link, s.written, nil); err != nil {
		return err
	}
	s.openFiles.expect(s.endOffset())
	s.plan = s.planSpare()
	s.retired = append(s.retired, s.active)
	s.activate(s.spare, frame.HeaderBytes)
	s.spare = nil
	s.spareWanted.send()
	if s.syncPolicy() != SyncAlways {
		s.syncWanted.send() // Retired files must not pile up.
	}
	return nil
}

func (w *logWriter) activate(f *logFile, offset int64) {
	f.activated = time.Now()
	w.active = f
	w.free.Store(-1)
	w.out.File = f.file
	w.out.Salt = f.salt
	w.out.Offset = offset
}

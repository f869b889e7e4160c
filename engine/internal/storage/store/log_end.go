package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// endName is a header that names a record which the snapshot and the log are known
// to reach: the recorded end. The log cannot say that itself, since one that has
// been cut short, or whose end reads as zeros, looks just like one that a crash
// has ended. A recovery that stops before the recorded end has found damage.
//
// So the file must never be ahead of what is synced. The watcher raises it without
// a sync, since an older version is merely less exact. It is lowered, durably,
// before any record is removed, and endMu keeps the watcher from raising it again
// meanwhile. It is overwritten in place, within one sector, so that it needs no
// room on the disk.
//
// While the data is at format 1, a release that knows nothing of this file can run
// on the directory. That release may remove records that have not committed, so at
// format 1 the file names only a committed record. It may also install a snapshot
// of fewer records, so at format 1 the file is believed only beside the snapshot
// whose salt it carries.
const endName = "millrace.end"

// writeEnd overwrites the file, or makes it.
func (d directory) writeEnd(end frame.Header, durably bool) error {
	file, err := d.editOrCreate(endName)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(end.Encode(frame.LogEnd), 0)
	if err == nil && durably {
		err = file.Sync()
	}
	err = errors.Join(err, file.Close())
	if err != nil || !durably {
		return err
	}
	return d.sync()
}

// readEnd reads the recorded end. A file that is missing or damaged is only noted, since it holds no data.
func (r *replay) readEnd() error {
	r.recorded = frame.Header{}
	r.endProblem = ""
	if !r.found.has(endName) {
		if r.snapshot.Format > format.V1 && r.snapshot.Index > 0 { // An import, a restore or an earlier release makes none.
			r.endProblem = "is missing"
		}
		return nil
	}
	return r.dir.read(endName, func(in *frame.Reader) error {
		end, err := in.Header(frame.LogEnd)
		if _, corrupt := errors.AsType[frame.Corrupt](err); corrupt {
			r.endProblem = "is damaged"
			return nil
		}
		if err != nil {
			return r.dir.locate(endName, 0, err)
		}
		if end.DirID == r.snapshot.DirID && (end.Format > format.V1 || end.Salt == r.snapshot.Salt) {
			r.recorded = end
		}
		return nil
	})
}

// currentEnd returns what the file may say now. It runs under endMu.
func (s *Store) currentEnd() frame.Header {
	s.mu.Lock()
	defer s.mu.Unlock()
	end := frame.Header{Format: s.snapshotFormat, DirID: s.dirID, Index: max(s.synced.Load(), s.snapshot.Index), Salt: s.snapshotSalt}
	committed := s.Committed()
	if s.steppedAt != 0 && s.steppedAt <= min(end.Index, committed) {
		end.Format = max(end.Format, format.V2)
	}
	if end.Format <= format.V1 {
		end.Format = format.V1
		end.Index = min(end.Index, committed)
	}
	// After a start a group's member has yet to learn again what has committed.
	end.Index = max(end.Index, s.recorded.Index)
	return end
}

// startRecordingEnd replaces whatever the file holds, which may be out of date, or only in the system's cache.
func (s *Store) startRecordingEnd(found frame.Header) error {
	s.recorded = found
	s.recorded = s.currentEnd()
	return s.saveEnd(s.recorded)
}

// saveFinalEnd records the exact end of a log that is being closed.
func (s *Store) saveFinalEnd() error {
	s.endMu.Lock()
	defer s.endMu.Unlock()
	return s.saveEnd(s.currentEnd())
}

// lowerEnd makes sure that the recorded end is not beyond a record. The caller
// holds endMu from before this call until it has shortened the log.
func (s *Store) lowerEnd(index uint64) error {
	if s.recorded.Index <= index {
		return nil
	}
	s.recorded.Index = index
	return s.saveEnd(s.recorded)
}

// saveEnd durably writes the file. If the disk has no room, it durably removes it, so that no outdated one stays.
func (s *Store) saveEnd(end frame.Header) error {
	err := s.dir.writeEnd(end, true)
	if disk.IsFull(err) {
		err = s.dir.remove(endName)
		if err == nil || errors.Is(err, fs.ErrNotExist) {
			err = s.dir.sync()
		}
	}
	if err != nil {
		return fmt.Errorf("recording the end of the log: %w", err)
	}
	return nil
}

// raiseEnd brings the file up to date. No reply waits for it.
func (s *Store) raiseEnd() error {
	s.endMu.Lock()
	defer s.endMu.Unlock()
	end := s.currentEnd()
	size, _, err := s.dir.fs.Stat(s.dir.join(endName), nil)
	if end == s.recorded && err == nil && size >= frame.HeaderBytes {
		return nil
	}
	s.recorded = end // A write that fails may still have changed the file.
	return s.dir.writeEnd(end, false)
}

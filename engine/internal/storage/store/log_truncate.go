package store

import (
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// cutName is the cut file: a header that names the place where the log ends. It
// exists while the records beyond that place are being removed.
const cutName = "millrace.cut"

// truncateAfter durably removes the records after an index, which a new leader has replaced.
//
// They may lie in several files, and a crash could leave any part of them. Their
// frames say that the log was synced further, so a recovery would take what is
// left for damage. The order of the steps prevents that:
//
//  1. Sync the log, so that the records which stay are durable.
//  2. Lower the recorded end, so that it never names a record that is gone.
//  3. Durably write the cut file. From here on a recovery stops at the place
//     that it names, and finishes the job.
//  4. Truncate and sync each log file.
//  5. Durably remove the cut file, before any new record is written there.
func (s *Store) truncateAfter(index uint64) error {
	if index < s.committed.Load() {
		return fmt.Errorf("record %d has committed, and cannot be replaced", index+1)
	}
	s.CheckFiles()
	if err := s.sync(); err != nil {
		return err
	}
	s.endMu.Lock()
	defer s.endMu.Unlock()
	if err := s.lowerEnd(index); err != nil {
		return err
	}
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	end, err := s.startOf(index)
	if err != nil {
		return err
	}
	s.generation++
	s.index.truncateAfter(index)
	s.restartAt(index)
	if s.steppedAt > index {
		s.steppedAt = 0
	}
	err = s.dir.writeCutFile(frame.Header{DirID: s.dirID, Index: index, LogFile: end.file, Offset: end.offset})
	// The emptied log files stay linked, so that the active one and its spare remain what they are.
	for ; err == nil && end.file < s.active.number; end = end.nextFile() {
		err = s.truncateLogFile(end, true)
	}
	if err == nil {
		err = s.truncateLogFile(end, false)
	}
	if err == nil {
		err = s.dir.removeCutFile()
	}
	if err != nil {
		return s.fail(fmt.Errorf("cutting the log: %w", err))
	}
	s.out.Offset = end.offset
	s.active.size = end.offset
	s.free.Store(-1)
	return nil
}

// truncateLogFile durably ends a log file at a place, and with link has the log go on in the next.
func (s *Store) truncateLogFile(at logOffset, link bool) (err error) {
	file, err := s.dir.fs.Edit(s.dir.join(logFileName(at.file)))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	header, err := frame.NewReader(file, frame.HeaderBytes).Header(frame.Log)
	if err == nil {
		s.openFiles.expect(at)
		err = file.Truncate(at.offset)
	}
	if err == nil && link {
		out := frame.Writer{File: file, Salt: header.Salt, Offset: at.offset}
		err = out.Write(frame.Frame{Kind: frame.Link, Term: s.term, Index: s.written, Synced: s.written})
	}
	if err != nil {
		return err
	}
	return file.Sync()
}

func (d directory) writeCutFile(end frame.Header) error {
	return d.groupState().publishTemp(cutName, func(file disk.File) error {
		_, err := file.WriteAt(end.Encode(frame.Cut), 0)
		return err
	})
}

// removeCutFile hands the file back as the group file's temporary one, whose space it had borrowed.
func (d directory) removeCutFile() error { return d.rename(cutName, groupTempName) }

// readCutFile finds where an interrupted truncation ends the log. A damaged cut file is ignored.
func (r *replay) readCutFile() error {
	if !r.found.has(cutName) {
		return nil
	}
	return r.dir.read(cutName, func(in *frame.Reader) error {
		end, err := in.Header(frame.Cut)
		if _, corrupt := errors.AsType[frame.Corrupt](err); err != nil && !corrupt {
			return r.dir.locate(cutName, 0, err)
		}
		if end.DirID == r.snapshot.DirID {
			r.cutAt = logOffset{end.LogFile, end.Offset}
		}
		return nil
	})
}

package store

import (
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// cutName is a header that names the place where the log ends. It exists while the records beyond are being
// removed, since a crash can leave any part of them, which would look like damage.
const cutName = "millrace.cut"

// cut durably removes the records after an index.
func (s *Store) cut(index uint64) error {
	if index < s.committed.Load() {
		return fmt.Errorf("record %d has committed, and cannot be replaced", index+1)
	}
	s.Inspect()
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
	s.rewrites++
	s.index.cut(index)
	s.restartAt(index)
	if s.steppedAt > index {
		s.steppedAt = 0
	}
	err = s.dir.beginCut(frame.Header{History: s.history, Index: index, Segment: end.segment, Offset: end.offset})
	// The emptied segments stay linked, so that the active one and its spare remain what they are.
	for ; err == nil && end.segment < s.active.number; end = (position{end.segment + 1, frame.HeaderBytes}) {
		err = s.endSegment(end, true)
	}
	if err == nil {
		err = s.endSegment(end, false)
	}
	if err == nil {
		err = s.dir.endCut()
	}
	if err != nil {
		return s.fail(fmt.Errorf("cutting the log: %w", err))
	}
	s.out.Offset, s.active.size = end.offset, end.offset
	s.free.Store(-1)
	return nil
}

func (s *Store) endSegment(at position, link bool) (err error) {
	file, err := s.dir.fs.Edit(s.dir.join(segmentName(at.segment)))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	header, err := frame.NewReader(file, frame.HeaderBytes).Header(frame.Log)
	if err == nil {
		s.kept.expect(at)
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

func (d directory) beginCut(end frame.Header) error {
	return d.groupState().publishDraft(cutName, func(file disk.File) error {
		_, err := file.WriteAt(end.Encode(frame.Cut), 0)
		return err
	})
}

func (d directory) endCut() error { return d.rename(cutName, groupDraftName) }

// readCut passes over a file that is damaged, so that the log speaks for itself.
func (r *replay) readCut() error {
	if !r.found.has(cutName) {
		return nil
	}
	return r.dir.read(cutName, func(in *frame.Reader) error {
		end, err := in.Header(frame.Cut)
		if _, corrupt := errors.AsType[frame.Corrupt](err); err != nil && !corrupt {
			return r.dir.locate(cutName, 0, err)
		}
		if end.History == r.snapshot.History {
			r.cutAt = position{end.Segment, end.Offset}
		}
		return nil
	})
}

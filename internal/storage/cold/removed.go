package cold

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// RestoreRemoved looks for files that another program has removed, and copies back those that are still open.
// It returns how many it has copied. One goroutine at a time may call it, which need not be the loop.
func (s *Store) RestoreRemoved() (saved int) {
	for f, written := range s.writtenFiles() {
		path := s.path(f.id)
		size, _, err := s.options.FS.Stat(path, nil)
		if err == nil && size >= written {
			s.noteLost(f, nil)
			continue
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			continue
		}
		err = s.copyBack(f, written)
		s.noteLost(f, err)
		if err == nil {
			saved++
			s.options.Logger.Error("another program has removed a segment file that is in use; it has been written again", "file", path)
		}
	}
	return saved
}

func (s *Store) writtenFiles() map[*file]int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	sizes := map[*file]int64{}
	for _, f := range s.files {
		if f.written > 0 && !s.closed {
			sizes[f] = f.written
		}
	}
	return sizes
}

func (s *Store) copyBack(f *file, written int64) error {
	s.descriptors.Lock()
	defer s.descriptors.Unlock()
	s.mu.Lock()
	source := f.reader
	s.mu.Unlock()
	writing := s.out != nil && s.outFile == f
	if writing {
		source = s.out
	}
	if source == nil {
		return errMissing
	}
	size, err := source.Size()
	if err != nil {
		return err
	}
	if size < written {
		return errShort
	}
	path := s.path(f.id)
	if err := disk.CopyFile(s.options.FS, path, io.NewSectionReader(source, 0, size)); err != nil {
		return err
	}
	copied, err := s.options.FS.Edit(path)
	if err != nil {
		return errors.Join(err, s.options.FS.Remove(path)) // The next look must not take it for the file that is open.
	}
	s.mu.Lock()
	old := s.takeReader(f)
	s.mu.Unlock()
	if old != nil {
		_ = old.Close()
	}
	if writing {
		_ = s.out.Close()
		s.out = copied
	} else {
		s.keepForReading(f, copied)
	}
	return nil
}

// isGone reports whether a copy has failed for want of the bytes, so that trying again is of no use.
func isGone(cause error) bool { return errors.Is(cause, errMissing) || errors.Is(cause, errShort) }

// noteLost records why a file cannot be copied back; cause is nil for one that is
// there. It logs the first failure, and again if the file's bytes are lost later.
func (s *Store) noteLost(f *file, cause error) {
	s.mu.Lock()
	firstFailure := cause != nil && f.lost == nil
	newlyGone := isGone(cause) && !isGone(f.lost)
	inUse := s.files[f.handle] != nil && !s.closed
	report := inUse && (firstFailure || newlyGone)
	f.lost = cause
	needed := f.referred > 0
	s.mu.Unlock()
	switch {
	case !report:
	case isGone(cause):
		if needed {
			s.damaged.Store(true)
		}
		s.options.Logger.Error("another program has removed or truncated a segment file, and the broker has no copy: "+
			"reads of its entries fail until the file is put back from a backup or another node", "file", s.path(f.id))
	default:
		s.options.Logger.Error("another program has removed a segment file, and the broker must keep running until it can be written again",
			"file", s.path(f.id), "error", cause)
	}
}

// Lost returns how many files RestoreRemoved has last found to be gone.
func (s *Store) Lost() (files int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		if f.lost != nil {
			files++
		}
	}
	return files
}

// Unsaved returns an error while a removed file exists only as an open descriptor, which Close would give up.
func (s *Store) Unsaved() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		if f.lost != nil && !isGone(f.lost) {
			return fmt.Errorf("%s has been removed, and cannot be written again: %w", f.id.Name(), f.lost)
		}
	}
	return nil
}

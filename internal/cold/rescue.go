package cold

import (
	"errors"
	"io"
	"io/fs"

	"github.com/millrace-mq/millrace/internal/disk"
)

// Rescue looks for files that another program has removed, and copies back those that are still open.
// It returns how many that were. One goroutine at a time may call it, which need not be the owner.
func (s *Store) Rescue() (saved int) {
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

// noteLost tells of a file that cannot be copied back, once. cause is nil for one that is there.
func (s *Store) noteLost(f *file, cause error) {
	s.mu.Lock()
	news := cause != nil && !f.lost && s.files[f.handle] != nil && !s.closed
	f.lost = cause != nil
	needed := f.referred > 0
	s.mu.Unlock()
	switch {
	case !news:
	case errors.Is(cause, errMissing) || errors.Is(cause, errShort):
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

// Lost returns how many files Rescue has last found to be gone.
func (s *Store) Lost() (files int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		if f.lost {
			files++
		}
	}
	return files
}

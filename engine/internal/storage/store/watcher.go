package store

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// inspectInterval is how often the files are looked for, and the log's end is recorded.
const inspectInterval = 250 * time.Millisecond

// ErrFilesMissing is wrapped, beside ErrFull, by the error of Room while files that have been removed cannot be written again.
var ErrFilesMissing = errors.New("files of the data directory have been removed, and cannot be written again")

// watch is what the store knows of harm that other programs have done to its files.
//
// A file that has lost its name is copied back from its descriptor, while nothing is written to the log. One that has been
// emptied can be made up for only by a snapshot of the data in memory. The log goes on meanwhile, since a group
// must commit what that snapshot holds, but the engine releases no reply.
type watch struct {
	mu        sync.Mutex // held by Inspect; it is taken before all others
	missing   atomic.Pointer[error]
	noticed   int64        // files that have been found harmed
	rewritten atomic.Int64 // the same as of the last whole Inspect, so that a report never shows a half-done one as done

	emptied atomic.Bool
	// These are guarded by Store.mu.
	emptiedThrough uint64 // the last record that may be in no file
	emptyings      uint64
}

// keepFiles begins to watch the files of a directory that has been recovered.
func (s *Store) keepFiles() error {
	found, err := s.dir.list()
	if err != nil {
		return err
	}
	names := []string{snapshotName, groupName, replicaName}
	for _, number := range found.segments {
		names = append(names, segmentName(number))
	}
	for _, name := range names {
		if !found.has(name) {
			continue
		}
		if err := s.kept.hold(name); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) runWatcher() {
	ticker := time.NewTicker(inspectInterval)
	defer ticker.Stop()
	var failing bool
	for {
		select {
		case <-s.stop:
			return
		case <-ticker.C:
		}
		s.Inspect()
		if s.failed() != nil {
			return
		}
		err := s.raiseEnd()
		if err != nil && !failing {
			s.logger.Warn("cannot record the end of the log", "error", err)
		}
		failing = err != nil
	}
}

// Inspect writes again the files that another program has removed. Any goroutine may call it.
func (s *Store) Inspect() {
	s.watching.mu.Lock()
	defer s.watching.mu.Unlock()
	if s.usable() != nil {
		return
	}
	if s.looksHarmed() {
		s.restoreFiles()
	}
	if s.rescueSegments != nil && s.failed() == nil && !s.lock.Lapsed() {
		s.watching.noticed += int64(s.rescueSegments())
	}
	s.watching.rewritten.Store(s.watching.noticed)
}

// looksHarmed holds up no writer, and so can be misled by the store's own changes.
func (s *Store) looksHarmed() bool {
	s.mu.Lock()
	s.kept.expect(position{s.active.number, s.out.Offset})
	s.mu.Unlock()
	for name, kept := range s.kept.all() {
		if s.kept.examine(name, kept) != inPlace {
			return true
		}
	}
	return s.lock.Lapsed() || s.watching.missing.Load() != nil
}

func (s *Store) restoreFiles() {
	defer s.wake()
	for _, lock := range []*sync.Mutex{&s.publishMu, &s.syncMu, &s.mu, &s.kept.changing} {
		lock.Lock()
		defer lock.Unlock()
	}
	err := s.renewLock()
	if err == nil {
		err = s.rewriteFiles()
	}
	if err == nil {
		s.watching.missing.Store(nil)
		return
	}
	err = fmt.Errorf("%w: %w", ErrFilesMissing, err)
	if s.watching.missing.Swap(&err) == nil && s.failed() == nil {
		s.logger.Error("writes are refused, and the broker must keep running until its files can be written again", "error", err)
	}
}

// renewLock makes the directory again if need be. It ends the store if the path has become somebody else's.
func (s *Store) renewLock() error {
	if !s.lock.Lapsed() {
		return nil
	}
	var named frame.Header
	err := s.dir.read(snapshotName, func(in *frame.Reader) (err error) {
		named, err = in.Header(frame.Snapshot)
		return err
	})
	if err == nil && named.History != s.history {
		return s.fail(fmt.Errorf("%s has been replaced by another data directory while the broker ran", s.dir.path))
	}
	if err := s.dir.fs.MkdirAll(s.dir.path); err != nil {
		return err
	}
	lock, err := s.dir.fs.Lock(s.dir.path)
	if errors.Is(err, disk.ErrLocked) {
		return s.fail(fmt.Errorf("%s was removed while the broker ran: %w", disk.LockName, err))
	}
	if err != nil {
		return err
	}
	_ = s.lock.Close() // It locks nothing.
	s.lock = lock
	s.noteRewritten(disk.LockName)
	return nil
}

func (s *Store) noteRewritten(name string) {
	s.watching.noticed++
	s.logger.Error("another program has removed or changed a file that is in use; it has been written again", "file", s.dir.join(name))
}

// rewriteFiles takes one file at a time. Each gives its space back, so a disk that is nearly full will do.
func (s *Store) rewriteFiles() error {
	s.kept.expect(position{s.active.number, s.out.Offset})
	s.dropHarmedSpare()
	files := s.kept.all()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		found := s.kept.examine(name, files[name])
		if found == inPlace {
			continue
		}
		active := name == segmentName(s.active.number)
		if found == emptied && !isStateFile(name) {
			s.noteEmptied(name)
			if !active {
				s.kept.release(name)
				continue
			}
		}
		copied, err := s.kept.rewrite(name, files[name])
		if err != nil {
			return err
		}
		if active {
			if err := s.reopenActive(); err != nil {
				return errors.Join(err, copied.file.Close())
			}
		}
		s.rewrites++ // Whoever is reading the old file tries again.
		s.kept.set(name, copied)
		if found == unlinked || isStateFile(name) {
			s.noteRewritten(name)
		}
	}
	return nil
}

func (s *Store) dropHarmedSpare() {
	if s.spare == nil {
		return
	}
	name := segmentName(s.spare.number)
	if kept := s.kept.get(name); kept != nil && s.kept.examine(name, kept) == inPlace {
		return
	}
	s.spare.take()
	_ = s.spare.file.Close() // It holds no record.
	s.spare = nil
	s.kept.release(name)
	s.spareWanted.send()
	s.noteRewritten(name)
}

// reopenActive has the log go on in the file that now has the active segment's name.
func (s *Store) reopenActive() error {
	file, err := s.dir.fs.Edit(s.dir.join(segmentName(s.active.number)))
	if err != nil {
		return err
	}
	if err := file.Reserve(s.active.size); err != nil {
		return errors.Join(err, file.Close())
	}
	_ = s.active.file.Close() // Its bytes have been copied.
	s.active.file, s.out.File = file, file
	return nil
}

func (s *Store) noteEmptied(name string) {
	w := &s.watching
	w.emptiedThrough = s.written
	w.emptyings++
	s.index.breakOff()
	if !w.emptied.Swap(true) {
		w.noticed++
		s.logger.Error("another program has truncated or overwritten a file that is in use; replies wait until a snapshot has saved the data again",
			"file", s.dir.join(name))
	}
}

// Emptied reports whether the data is whole only in memory, until the next snapshot that is started has been committed.
func (s *Store) Emptied() bool { return s.watching.emptied.Load() }

// EmptiedThrough returns the record that this snapshot must include, or 0.
func (s *Store) EmptiedThrough() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.watching.emptiedThrough
}

// endEmptied follows a snapshot that needs none of the files that were emptied. It runs under mu.
func (s *Store) endEmptied() {
	s.index.forgetThrough(s.watching.emptiedThrough)
	s.watching.emptiedThrough = 0
	if s.watching.emptied.Swap(false) {
		s.logger.Info("the data is on the disk again")
	}
}

// Unsaved returns why a start would not find all the data, or nil.
func (s *Store) Unsaved() error {
	if err := s.watching.missing.Load(); err != nil {
		return *err
	}
	if s.Emptied() {
		return errors.New("a file of the data directory has been truncated or overwritten, and no snapshot has made up for it")
	}
	return nil
}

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

// ErrFilesMissing is wrapped, beside ErrFull, by the error of EnsureRoom while files that have been removed cannot be written again.
var ErrFilesMissing = errors.New("files of the data directory have been removed, and cannot be written again")

// watchState is what the store knows of changes that other programs have made to its files.
//
// A file that has been removed or renamed still has its bytes, since the store
// holds it open. It is copied back under its name, while nothing is written to the log.
//
// A file that has been clobbered, that is truncated or overwritten in place, has
// lost them, and only a snapshot of the data in memory can make up for it. Until
// one that was started afterwards has been committed, a crash could lose even
// synced records, so the engine releases no reply. The log goes on meanwhile, since
// a Raft group must commit what that snapshot holds.
type watchState struct {
	mu        sync.Mutex            // held by CheckFiles; it is taken before all others
	missing   atomic.Pointer[error] // why removed files cannot be written again, or nil
	noticed   int64                 // files that have been found changed
	rewritten atomic.Int64          // the same as of the last whole CheckFiles, so that a report never shows a half-done one as done

	clobbered atomic.Bool
	// These are guarded by Store.mu.
	clobberedThrough uint64 // the last record that may be in no file
	clobberCount     uint64 // how often a clobbered file has been found
}

// holdFiles begins to watch the files of a directory that has been recovered.
func (s *Store) holdFiles() error {
	found, err := s.dir.list()
	if err != nil {
		return err
	}
	names := []string{snapshotName, groupName, replicaName}
	for _, number := range found.logFiles {
		names = append(names, logFileName(number))
	}
	for _, name := range names {
		if !found.has(name) {
			continue
		}
		if err := s.openFiles.hold(name); err != nil {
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
		s.CheckFiles()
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

// CheckFiles writes again the files that another program has removed. Any goroutine may call it.
func (s *Store) CheckFiles() {
	s.watch.mu.Lock()
	defer s.watch.mu.Unlock()
	if s.usable() != nil {
		return
	}
	if s.looksChanged() {
		s.restoreFiles()
	}
	if s.restoreSegments != nil && s.failed() == nil && !s.lock.Lapsed() {
		s.watch.noticed += int64(s.restoreSegments())
	}
	s.watch.rewritten.Store(s.watch.noticed)
}

// looksChanged is a first look, without the locks that would hold up the writer.
// It can be misled by the store's own changes, so restoreFiles looks again.
func (s *Store) looksChanged() bool {
	s.mu.Lock()
	s.openFiles.expect(s.endOffset())
	s.mu.Unlock()
	for name, held := range s.openFiles.all() {
		if s.openFiles.examine(name, held) != inPlace {
			return true
		}
	}
	return s.lock.Lapsed() || s.watch.missing.Load() != nil
}

func (s *Store) restoreFiles() {
	defer s.wake()
	for _, lock := range []*sync.Mutex{&s.publishMu, &s.syncMu, &s.mu, &s.openFiles.changing} {
		lock.Lock()
		defer lock.Unlock()
	}
	err := s.renewLock()
	if err == nil {
		err = s.rewriteFiles()
	}
	if err == nil {
		s.watch.missing.Store(nil)
		return
	}
	err = fmt.Errorf("%w: %w", ErrFilesMissing, err)
	previous := s.watch.missing.Swap(&err)
	if previous == nil && s.failed() == nil {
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
	if err == nil && named.DirID != s.dirID {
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
	s.watch.noticed++
	s.logger.Error("another program has removed or changed a file that is in use; it has been written again", "file", s.dir.join(name))
}

// rewriteFiles takes one file at a time. Each gives its space back, so a disk that is nearly full will do.
func (s *Store) rewriteFiles() error {
	s.openFiles.expect(s.endOffset())
	s.dropChangedSpare()
	files := s.openFiles.all()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		found := s.openFiles.examine(name, files[name])
		if found == inPlace {
			continue
		}
		active := name == logFileName(s.active.number)
		if found == clobbered && !isStateFile(name) {
			s.noteClobbered(name)
			if !active {
				s.openFiles.release(name)
				continue
			}
		}
		copied, err := s.openFiles.rewrite(name, files[name])
		if err != nil {
			return err
		}
		if active {
			if err := s.reopenActive(); err != nil {
				return errors.Join(err, copied.file.Close())
			}
		}
		s.generation++ // Whoever is reading the old file tries again.
		s.openFiles.set(name, copied)
		if found == unlinked || isStateFile(name) {
			s.noteRewritten(name)
		}
	}
	return nil
}

func (s *Store) dropChangedSpare() {
	if s.spare == nil {
		return
	}
	name := logFileName(s.spare.number)
	if held := s.openFiles.get(name); held != nil && s.openFiles.examine(name, held) == inPlace {
		return
	}
	s.spare.take()
	_ = s.spare.file.Close() // It holds no record.
	s.spare = nil
	s.openFiles.release(name)
	s.spareWanted.send()
	s.noteRewritten(name)
}

// reopenActive has the log go on in the file that now has the active log file's name.
func (s *Store) reopenActive() error {
	file, err := s.dir.fs.Edit(s.dir.join(logFileName(s.active.number)))
	if err != nil {
		return err
	}
	if err := file.Reserve(s.active.size); err != nil {
		return errors.Join(err, file.Close())
	}
	_ = s.active.file.Close() // Its bytes have been copied.
	s.active.file = file
	s.out.File = file
	return nil
}

func (s *Store) noteClobbered(name string) {
	w := &s.watch
	w.clobberedThrough = s.written
	w.clobberCount++
	s.index.noteGap()
	alreadyKnown := w.clobbered.Swap(true)
	if !alreadyKnown {
		w.noticed++
		s.logger.Error("another program has truncated or overwritten a file that is in use; replies wait until a snapshot has saved the data again",
			"file", s.dir.join(name))
	}
}

// Clobbered reports whether a file has been clobbered, so that the data is whole only
// in memory. That lasts until a snapshot that is started from now on has been committed.
func (s *Store) Clobbered() bool { return s.watch.clobbered.Load() }

// ClobberedThrough returns the record that this snapshot must include, or 0.
func (s *Store) ClobberedThrough() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.watch.clobberedThrough
}

// clearClobbered follows a snapshot that needs none of the files that were clobbered. It runs under mu.
func (s *Store) clearClobbered() {
	s.index.forgetThrough(s.watch.clobberedThrough)
	s.watch.clobberedThrough = 0
	wasClobbered := s.watch.clobbered.Swap(false)
	if wasClobbered {
		s.logger.Info("the data is on the disk again")
	}
}

// Unsaved returns why a start would not find all the data, or nil.
func (s *Store) Unsaved() error {
	if err := s.watch.missing.Load(); err != nil {
		return *err
	}
	if s.Clobbered() {
		return errors.New("a file of the data directory has been truncated or overwritten, and no snapshot has made up for it")
	}
	return nil
}

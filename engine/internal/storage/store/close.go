package store

import "errors"

// Close syncs the log, records its end, and unlocks the directory. A snapshot in
// progress must be committed or aborted first.
func (s *Store) Close() error {
	if s.closed.Load() {
		return nil
	}
	close(s.stop)
	s.background.Wait()
	s.CheckFiles()
	err := errors.Join(s.finishLog(), s.Unsaved())
	s.watch.mu.Lock()
	defer s.watch.mu.Unlock()
	s.closed.Store(true)
	return errors.Join(err, s.closeFiles())
}

// finishLog syncs a sync marker behind the last record, so that damage to that
// record cannot pass for a torn tail. It then gives the preallocated space back,
// and records the log's end.
func (s *Store) finishLog() error {
	if err := s.Flush(); err != nil {
		return err
	}
	if err := s.writeSyncMarker(); err != nil {
		return err
	}
	if err := s.active.file.Truncate(s.out.Offset); err != nil {
		return err
	}
	if err := s.sync(); err != nil {
		return err
	}
	if spare := s.spare; spare != nil {
		s.spare = nil
		if err := errors.Join(spare.file.Close(), s.dir.remove(logFileName(spare.number))); err != nil {
			return err
		}
	}
	return s.saveFinalEnd()
}

// closeFiles closes all that the store has open, and unlocks the directory.
func (s *Store) closeFiles() (err error) {
	for _, f := range append(s.retired, s.active, s.spare) {
		if f != nil {
			err = errors.Join(err, f.file.Close())
		}
	}
	for name := range s.openFiles.all() {
		s.openFiles.release(name)
	}
	return errors.Join(err, s.quarantineIfAbandoned(), s.lock.Close())
}

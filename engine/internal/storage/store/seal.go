package store

import "errors"

// Close syncs and seals the log, and unlocks the directory. A snapshot in
// progress must be committed or aborted first.
func (s *Store) Close() error {
	if s.closed.Load() {
		return nil
	}
	close(s.stop)
	s.background.Wait()
	s.Inspect()
	err := errors.Join(s.seal(), s.Unsaved())
	s.watching.mu.Lock()
	defer s.watching.mu.Unlock()
	s.closed.Store(true)
	return errors.Join(err, s.release())
}

// seal syncs a mark behind the last record, so that damage to that record
// cannot pass for a torn tail, gives the prepared space back, and records the end.
func (s *Store) seal() error {
	if err := s.Flush(); err != nil {
		return err
	}
	if err := s.mark(); err != nil {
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
		if err := errors.Join(spare.file.Close(), s.dir.remove(segmentName(spare.number))); err != nil {
			return err
		}
	}
	return s.sealEnd()
}

func (s *Store) release() (err error) {
	for _, seg := range append(s.retired, s.active, s.spare) {
		if seg != nil {
			err = errors.Join(err, seg.file.Close())
		}
	}
	for name := range s.kept.all() {
		s.kept.release(name)
	}
	return errors.Join(err, s.setAsideIfAbandoned(), s.lock.Close())
}

package store

import (
	"fmt"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Reserve is Room for a record that must leave some log free for others:
// the spare segment or, failing that, half of the smallest one. Room must have allowed it.
func (s *Store) Reserve(bytes int) error {
	wanted := int64(bytes) + s.smallestSegment()/2
	if wanted <= s.free.Load() || s.logOff.Load() {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.spare != nil {
		return nil
	}
	err := s.lengthen(wanted + recordSlack)
	if disk.IsFull(err) {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

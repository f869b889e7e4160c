package store

import (
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// BeginReplication hands the writing of the log to replication, which then calls Put and
// Commit. All that the log already holds counts as committed.
func (s *Store) BeginReplication() error {
	if s.logOff.Load() {
		return errLogNeeded
	}
	if err := s.Flush(); err != nil {
		return err
	}
	if s.replicated.Load() {
		return nil
	}
	s.committed.Store(s.Last())
	s.replicated.Store(true)
	return nil
}

// EndReplication undoes BeginReplication: the loop writes the log again, under a new term of its own.
func (s *Store) EndReplication() error {
	if err := s.Flush(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.term = journal.NextTerm(s.index.last.Term)
	s.replicated.Store(false)
	return nil
}

// Commit implements [journal.Log].
func (s *Store) Commit(index uint64) {
	if index > s.committed.Load() {
		s.committed.Store(index)
		s.noteChange()
		s.wake()
	}
}

// Put implements [journal.Log].
func (s *Store) Put(records ...journal.Record) error {
	if err := s.usable(); err != nil || len(records) == 0 {
		return err
	}
	var err error
	if first := records[0].Index; first <= s.Last() {
		err = s.truncateAfter(first - 1)
	}
	if err == nil {
		err = s.put(records)
	}
	if err != nil {
		err = s.fail(err)
		s.wake()
	}
	return err
}

func (s *Store) put(records []journal.Record) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range records {
		if r.Index != s.written+1 {
			return fmt.Errorf("record %d does not follow record %d", r.Index, s.written)
		}
		kind := frame.Record
		if r.Members {
			kind = frame.Members
		}
		s.term = r.Term
		if err := s.writeRecord(kind, r.Payload); err != nil {
			return err
		}
		s.index.cache(r)
	}
	return nil
}

// SetRetention implements [journal.Log].
func (s *Store) SetRetention(bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hasFollowers = true
	s.keepBytes = bytes
}

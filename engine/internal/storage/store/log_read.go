package store

import (
	"bytes"
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// Bounds implements [journal.Log].
func (s *Store) Bounds() journal.Bounds {
	s.mu.Lock()
	defer s.mu.Unlock()
	return journal.Bounds{
		Base: s.index.base, Snapshot: s.snapshot, Last: s.index.last,
		Synced: max(s.synced.Load(), s.snapshot.Index), Committed: s.Committed(), ErasedBefore: s.erasedBefore,
		Empty: s.Last() == 0 && s.snapshotBytes.Load() == emptySnapshotBytes,
	}
}

// Term implements [journal.Log].
func (s *Store) Term(index uint64) (uint64, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.index.term(index)
}

// Lineage returns the history that the log holds, up to a record.
func (s *Store) Lineage(through uint64) journal.Lineage {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.index.lineage(through)
}

// Contains reports whether the log holds a record, and if so whether that has committed.
func (s *Store) Contains(p journal.Position) (logged, committed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	logged = s.index.has(p)
	return logged, logged && p.Index <= s.Committed()
}

// Read implements [journal.Log].
func (s *Store) Read(after journal.Position, through uint64, maxBytes int) ([]journal.Record, error) {
	for {
		records, plan, err := s.readCached(after, through, maxBytes)
		if plan == nil {
			return records, err
		}
		budget := maxBytes
		err = s.scan(plan.from, after.Index+1, func(f frame.Frame, _ logOffset) bool {
			records = append(records, journal.Record{
				Position: journal.Position{Index: f.Index, Term: f.Term}, Members: f.Kind == frame.Members, Payload: bytes.Clone(f.Payload),
			})
			budget -= len(f.Payload) + frame.Overhead
			return budget > 0 && f.Index < plan.through
		})
		if isDamage(err) {
			s.CheckFiles()
			if s.Clobbered() {
				return nil, journal.ErrGone
			}
		}
		if s.stillValid(plan) {
			return records, s.failIfDamaged(err)
		}
	}
}

// ReadCached implements [journal.Log].
func (s *Store) ReadCached(after journal.Position, through uint64, maxBytes int) ([]journal.Record, error) {
	records, _, err := s.readCached(after, through, maxBytes)
	return records, err
}

// fileRead is a plan to read records from a log file. It is carried out without
// mu, so the records may be replaced or compacted away meanwhile: see stillValid.
type fileRead struct {
	from       seekPoint
	through    uint64
	generation uint64
}

// readCached returns the records if they are in memory, and otherwise a plan to read them from their file.
func (s *Store) readCached(after journal.Position, through uint64, maxBytes int) ([]journal.Record, *fileRead, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.index.has(after) || s.logOff.Load() {
		return nil, nil, journal.ErrGone
	}
	through = min(through, s.written)
	if through <= after.Index {
		return nil, nil, s.usable()
	}
	if records := s.index.cached(after.Index+1, through, maxBytes); records != nil {
		return records, nil, nil
	}
	return nil, &fileRead{s.index.seekPointFor(after.Index + 1), through, s.generation}, nil
}

// stillValid reports whether the records that a plan has read are still those of the log.
func (s *Store) stillValid(plan *fileRead) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return plan.generation == s.generation && plan.from.index > s.index.base.Index
}

// failIfDamaged ends the store if its files are no longer what was written, so
// that the next start deals with them. Files that another program is known to have
// clobbered are an exception: only this process can still save their data.
func (s *Store) failIfDamaged(err error) error {
	if isDamage(err) && !s.Clobbered() {
		err = s.fail(err)
		s.wake()
	}
	return err
}

// scan passes visit each record from an index on, with its place, until it returns false or the log file ends.
func (s *Store) scan(from seekPoint, index uint64, visit func(f frame.Frame, at logOffset) bool) error {
	name := logFileName(from.file)
	return s.openFiles.read(name, func(in *frame.Reader) error {
		if _, err := in.Header(frame.Log); err != nil {
			return s.dir.locate(name, 0, err)
		}
		in.Offset = from.offset
		for next := from.index; ; {
			at := logOffset{from.file, in.Offset}
			f, err := in.Next()
			switch {
			case err != nil:
			case f.Kind == frame.SyncMarker:
				continue
			case f.Kind == frame.Link && next > index:
				return nil
			case !f.Kind.IsRecord() || f.Index != next:
				err = frame.Corrupt(fmt.Sprintf("record %d is missing", next))
			}
			if err != nil {
				return s.dir.locate(name, at.offset, err)
			}
			if next >= index {
				more := visit(f, at)
				if !more {
					return nil
				}
			}
			next++
		}
	})
}

// startOf returns where the record after an index starts, or will. It runs under mu.
func (s *Store) startOf(after uint64) (start logOffset, err error) {
	if after >= s.written {
		return s.endOffset(), nil
	}
	err = s.scan(s.index.seekPointFor(after+1), after+1, func(_ frame.Frame, at logOffset) bool {
		start = at
		return false
	})
	return start, s.failIfDamaged(err)
}

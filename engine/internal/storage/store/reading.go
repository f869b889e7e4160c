package store

import (
	"bytes"
	"errors"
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

// Committed returns that field of Bounds.
func (s *Store) Committed() uint64 {
	if s.shared.Load() {
		return s.committed.Load()
	}
	released, _ := s.Released() // What was released before a failure stays so.
	return released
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

// Standing reports whether the log leads to a position, and if so whether that has committed.
func (s *Store) Standing(p journal.Position) (logged, committed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	logged = s.index.has(p)
	return logged, logged && p.Index <= s.Committed()
}

// Keep implements [journal.Log].
func (s *Store) Keep(bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.followed, s.keepBytes = true, bytes
}

// Changed implements [journal.Log].
func (s *Store) Changed() <-chan struct{} {
	for {
		if changed := s.changed.Load(); changed != nil {
			return *changed
		}
		s.changed.CompareAndSwap(nil, new(make(chan struct{})))
	}
}

func (s *Store) noteChange() {
	if s.changed.Load() != nil {
		if changed := s.changed.Swap(nil); changed != nil {
			close(*changed)
		}
	}
}

// Read implements [journal.Log].
func (s *Store) Read(after journal.Position, through uint64, maxBytes int) ([]journal.Record, error) {
	for {
		records, search, err := s.recallOrPlan(after, through, maxBytes)
		if search == nil {
			return records, err
		}
		budget := maxBytes
		err = s.scan(search.from, after.Index+1, func(f frame.Frame, _ position) bool {
			records = append(records, journal.Record{
				Position: journal.Position{Index: f.Index, Term: f.Term}, Members: f.Kind == frame.Members, Payload: bytes.Clone(f.Payload),
			})
			budget -= len(f.Payload) + frame.Overhead
			return budget > 0 && f.Index < search.through
		})
		if isDamage(err) {
			s.Inspect()
			if s.Emptied() {
				return nil, journal.ErrGone
			}
		}
		if s.stillHolds(search) {
			return records, s.failIfDamaged(err)
		}
	}
}

// Recall implements [journal.Log].
func (s *Store) Recall(after journal.Position, through uint64, maxBytes int) ([]journal.Record, error) {
	records, _, err := s.recallOrPlan(after, through, maxBytes)
	return records, err
}

// search is a look into the files, which takes no lock and so may be overtaken.
type search struct {
	from     signpost
	through  uint64
	rewrites uint64
}

func (s *Store) recallOrPlan(after journal.Position, through uint64, maxBytes int) ([]journal.Record, *search, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.index.has(after) || s.logOff.Load() {
		return nil, nil, journal.ErrGone
	}
	if through = min(through, s.written); through <= after.Index {
		return nil, nil, s.usable()
	}
	if records := s.index.recall(after.Index+1, through, maxBytes); records != nil {
		return records, nil, nil
	}
	return nil, &search{s.index.signpostFor(after.Index + 1), through, s.rewrites}, nil
}

func (s *Store) stillHolds(look *search) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return look.rewrites == s.rewrites && look.from.index > s.index.base.Index
}

// failIfDamaged ends the store if its files are no longer what was written, so that the next start deals with them.
// Files that are known to have been emptied are no reason to: only this process can still save their data.
func (s *Store) failIfDamaged(err error) error {
	if isDamage(err) && !s.Emptied() {
		err = s.fail(err)
		s.wake()
	}
	return err
}

// scan passes visit each record from an index on, with its place, until it returns false or the segment ends.
func (s *Store) scan(from signpost, index uint64, visit func(f frame.Frame, at position) bool) error {
	name := segmentName(from.segment)
	return s.kept.read(name, func(in *frame.Reader) error {
		if _, err := in.Header(frame.Log); err != nil {
			return s.dir.locate(name, 0, err)
		}
		in.Offset = from.offset
		for next := from.index; ; {
			at := position{from.segment, in.Offset}
			f, err := in.Next()
			switch {
			case err != nil:
			case f.Kind == frame.Mark:
				continue
			case f.Kind == frame.Link && next > index:
				return nil
			case !f.Kind.IsRecord() || f.Index != next:
				err = frame.Corrupt(fmt.Sprintf("record %d is missing", next))
			case next >= index && !visit(f, at):
				return nil
			}
			if err != nil {
				return s.dir.locate(name, at.offset, err)
			}
			next++
		}
	})
}

// startOf returns where the record after an index starts, or will. It runs under mu.
func (s *Store) startOf(after uint64) (start position, err error) {
	if after >= s.written {
		return position{s.active.number, s.out.Offset}, nil
	}
	err = s.scan(s.index.signpostFor(after+1), after+1, func(_ frame.Frame, at position) bool {
		start = at
		return false
	})
	return start, s.failIfDamaged(err)
}

// locate adds the place to an error from reading or applying a frame.
func (d directory) locate(name string, offset int64, err error) error {
	if corrupt, ok := errors.AsType[frame.Corrupt](err); ok {
		return &DamageError{Path: d.join(name), Offset: offset, Reason: string(corrupt)}
	}
	return fmt.Errorf("%s, offset %d: %w", d.join(name), offset, err)
}

package store

import (
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// arrival is a snapshot from another store.
type arrival struct {
	store    *Store
	draft    draft
	segments []cold.ID // pinned
	closed   bool
}

// Receive implements [journal.Log].
func (s *Store) Receive(from io.Reader) (journal.Incoming, error) {
	return s.await(func(a *arrival) error { return a.receive(from) })
}

// Compose is Receive for a snapshot that begins a new history, and holds the chunks that fill writes.
func (s *Store) Compose(fill func(write func(effects []byte) error) error) (journal.Incoming, error) {
	return s.await(func(a *arrival) error {
		a.draft.header = frame.Header{History: s.history, Term: journal.FirstTerm()}
		if err := fill(func(effects []byte) error { return a.draft.write(frame.Chunk, effects) }); err != nil {
			return err
		}
		return a.draft.write(frame.End, nil)
	})
}

func (s *Store) await(fill func(*arrival) error) (journal.Incoming, error) {
	if s.receiving.Swap(true) {
		return nil, errors.New("another snapshot is being received")
	}
	a := &arrival{store: s, draft: draft{dir: s.dir, name: arrivalName}}
	if err := fill(a); err != nil {
		a.Close()
		return nil, fmt.Errorf("receiving a snapshot: %w", err)
	}
	return a, nil
}

func (a *arrival) receive(from io.Reader) error {
	at, err := readStart(from)
	if err != nil {
		return err
	}
	a.draft.header = frame.Header{History: a.store.history, Index: at.Index, Term: at.Term}
	err = a.store.dir.unpack(from, func(chunk []byte) error { return a.draft.write(frame.Chunk, chunk) }, func(id cold.ID) {
		a.store.cold.pin(id)
		a.segments = append(a.segments, id)
	})
	if err != nil {
		return err
	}
	return a.draft.write(frame.End, nil)
}

func (a *arrival) Position() journal.Position { return positionOf(a.draft.header) }

// Install names the present end of the log as the place where the new history goes on. So the rename decides all.
func (a *arrival) Install() error {
	s := a.store
	s.Inspect()
	s.publishMu.Lock()
	defer s.publishMu.Unlock()
	err := s.sync()
	if err == nil {
		err = a.publish()
	}
	if err != nil {
		err = s.fail(fmt.Errorf("installing a snapshot: %w", err))
	} else {
		s.removeLogBefore(a.draft.header.Segment)
	}
	s.noteChange()
	s.wake()
	return err
}

func (a *arrival) publish() error {
	s, d := a.store, &a.draft
	s.endMu.Lock()
	defer s.endMu.Unlock()
	if err := s.lowerEnd(d.header.Index); err != nil {
		return err
	}
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	d.header.Segment, d.header.Offset = s.active.number, s.out.Offset
	if err := d.writeHeader(); err != nil {
		return err
	}
	for _, step := range []func() error{s.active.file.Sync, d.file.Sync, d.close, d.publish, s.dir.sync} {
		if err := step(); err != nil {
			return err
		}
	}
	s.cold.set(a.segments)
	s.SetInventory(cold.Inventory{})
	s.rewrites++
	s.installs++
	s.snapshot, s.term = a.Position(), d.header.Term
	s.snapshotSalt, s.snapshotFormat, s.steppedAt = d.header.Salt, d.header.Format, 0
	s.index = newLogIndex(s.snapshot)
	s.erasedBefore = 0
	s.endEmptied()
	s.restartAt(s.snapshot.Index)
	s.committed.Store(s.snapshot.Index)
	s.snapshotIndex.Store(s.snapshot.Index)
	s.snapshotBytes.Store(d.out.Offset)
	s.logBytes.Store(0)
	return nil
}

func (a *arrival) Close() {
	if a.closed {
		return
	}
	a.closed = true
	a.store.cold.unpin(a.segments)
	if err := a.draft.discard(); err != nil {
		a.store.logger.Warn("cannot remove a snapshot that was received", "error", err)
	}
	a.store.receiving.Store(false)
}

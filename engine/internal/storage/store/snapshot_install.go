package store

import (
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// incomingSnapshot is a snapshot from elsewhere, which waits under a temporary name to be installed.
type incomingSnapshot struct {
	store    *Store
	writer   snapshotWriter
	segments []cold.ID // pinned
	closed   bool
}

// Receive implements [journal.Log].
func (s *Store) Receive(from io.Reader) (journal.Incoming, error) {
	return s.stageSnapshot(func(in *incomingSnapshot) error { return in.receive(from) })
}

// BuildSnapshot is Receive for a snapshot that begins a new history, and holds the chunks that fill writes.
func (s *Store) BuildSnapshot(fill func(write func(effects []byte) error) error) (journal.Incoming, error) {
	return s.stageSnapshot(func(in *incomingSnapshot) error {
		in.writer.header = frame.Header{DirID: s.dirID, Term: journal.FirstTerm()}
		if err := fill(func(effects []byte) error { return in.writer.write(frame.Chunk, effects) }); err != nil {
			return err
		}
		return in.writer.write(frame.End, nil)
	})
}

func (s *Store) stageSnapshot(fill func(*incomingSnapshot) error) (journal.Incoming, error) {
	alreadyReceiving := s.receiving.Swap(true)
	if alreadyReceiving {
		return nil, errors.New("another snapshot is being received")
	}
	in := &incomingSnapshot{store: s, writer: snapshotWriter{dir: s.dir, name: incomingSnapshotName}}
	if err := fill(in); err != nil {
		in.Close()
		return nil, fmt.Errorf("receiving a snapshot: %w", err)
	}
	return in, nil
}

func (in *incomingSnapshot) receive(from io.Reader) error {
	at, err := readStart(from)
	if err != nil {
		return err
	}
	in.writer.header = frame.Header{DirID: in.store.dirID, Index: at.Index, Term: at.Term}
	writeChunk := func(chunk []byte) error { return in.writer.write(frame.Chunk, chunk) }
	pinSegment := func(id cold.ID) {
		in.store.segments.pin(id)
		in.segments = append(in.segments, id)
	}
	if err := in.store.dir.receivePackets(from, writeChunk, pinSegment); err != nil {
		return err
	}
	return in.writer.write(frame.End, nil)
}

func (in *incomingSnapshot) Position() journal.Position { return positionOf(in.writer.header) }

// Install implements [journal.Incoming]. The new snapshot's header names the
// present end of the log as the place where the log goes on, so no record has to
// be removed first, and one rename switches from the old data to the new:
//
//  1. Lower the recorded end, since the new snapshot may have fewer records.
//  2. Write that place into the header, and sync both the log and the snapshot.
//     Receive has made the segment files durable.
//  3. Rename the file over the old snapshot, and sync the directory.
//  4. Remove the earlier log files.
//
// A crash before the rename is durable leaves the old data whole, and one after
// it leaves the new. No record may be written between steps 2 and 3, so mu is held.
func (in *incomingSnapshot) Install() error {
	s := in.store
	s.CheckFiles()
	s.publishMu.Lock()
	defer s.publishMu.Unlock()
	err := s.sync()
	if err == nil {
		err = in.publish()
	}
	if err != nil {
		err = s.fail(fmt.Errorf("installing a snapshot: %w", err))
	} else {
		s.removeLogBefore(in.writer.header.LogFile)
	}
	s.noteChange()
	s.wake()
	return err
}

func (in *incomingSnapshot) publish() error {
	s, w := in.store, &in.writer
	s.endMu.Lock()
	defer s.endMu.Unlock()
	if err := s.lowerEnd(w.header.Index); err != nil {
		return err
	}
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	w.header.LogFile, w.header.Offset = s.active.number, s.out.Offset
	for _, step := range []func() error{w.writeHeader, s.active.file.Sync, w.file.Sync, w.close, w.publish, s.dir.sync} {
		if err := step(); err != nil {
			return err
		}
	}
	s.segments.set(in.segments)
	s.SetInventory(cold.Inventory{})
	s.generation++
	s.installs++
	s.setSnapshot(w.header, w.out.Offset)
	s.term = s.snapshot.Term
	s.steppedAt = 0
	s.index = newLogIndex(s.snapshot)
	s.erasedBefore = 0
	s.clearClobbered()
	s.restartAt(s.snapshot.Index)
	s.committed.Store(s.snapshot.Index)
	s.logBytes.Store(0)
	return nil
}

func (in *incomingSnapshot) Close() {
	if in.closed {
		return
	}
	in.closed = true
	in.store.segments.unpin(in.segments)
	if err := in.writer.discard(); err != nil {
		in.store.logger.Warn("cannot remove a snapshot that was received", "error", err)
	}
	in.store.receiving.Store(false)
}

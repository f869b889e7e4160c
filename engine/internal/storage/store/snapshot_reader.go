package store

import (
	"errors"
	"io"
	"math"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// SnapshotReader reads a snapshot, even after a newer one has replaced it. It keeps its segment files, and the log that follows, until Close.
type SnapshotReader struct {
	store     *Store
	at        journal.Position
	format    format.Version
	file      disk.File
	in        *frame.Reader
	count     uint64
	segments  []cold.ID // pinned
	inventory cold.Inventory
	// erased means that the snapshot was taken in order to be sent without deleted
	// data. Only this process can have taken it, so inventory is exact.
	erased bool
}

// OpenSnapshot opens the latest snapshot.
func (s *Store) OpenSnapshot() (*SnapshotReader, error) {
	s.CheckFiles()
	s.publishMu.Lock()
	defer s.publishMu.Unlock()
	file, err := s.dir.fs.Open(s.dir.join(snapshotName))
	if err != nil {
		return nil, err
	}
	size, err := file.Size()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	c := &SnapshotReader{store: s, file: file, in: frame.NewReader(file, size)}
	header, err := c.in.Header(frame.Snapshot)
	if err != nil {
		return nil, errors.Join(s.failIfDamaged(s.dir.locate(snapshotName, 0, err)), file.Close())
	}
	c.at = positionOf(header)
	c.format = header.Format
	c.segments, c.inventory = s.segments.pinCurrent()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.readers[c] = struct{}{}
	c.erased = s.erasedBefore > 0
	return c, nil
}

// Position returns the last record that the snapshot includes.
func (c *SnapshotReader) Position() journal.Position { return c.at }

// Next returns the next chunk, which is valid until the next call, or io.EOF after the last.
func (c *SnapshotReader) Next() ([]byte, error) {
	offset := c.in.Offset
	c.count++
	f, err := nextChunk(c.in, c.count)
	if err != nil {
		c.store.CheckFiles()
		return nil, c.store.failIfDamaged(c.store.dir.locate(snapshotName, offset, err))
	}
	if f.Kind == frame.End {
		return nil, io.EOF
	}
	return f.Payload, nil
}

// nextChunk reads a snapshot's frame of that number, which is a chunk or the end.
func nextChunk(in *frame.Reader, number uint64) (frame.Frame, error) {
	f, err := in.Next()
	switch {
	case err != nil:
	case f.Index != number:
		err = frame.Corrupt("a chunk is out of order")
	case f.Kind != frame.End && f.Kind != frame.Chunk:
		err = unknownKind(f.Kind)
	}
	return f, err
}

// Close lets the snapshot and its log go.
func (c *SnapshotReader) Close() {
	_ = c.file.Close() // It was only read.
	c.store.segments.unpin(c.segments)
	c.segments = nil
	c.ReleaseLog()
}

// ReleaseLog is for a reader that needs no record after the snapshot.
func (c *SnapshotReader) ReleaseLog() {
	c.store.mu.Lock()
	defer c.store.mu.Unlock()
	delete(c.store.readers, c)
}

// pinned returns the oldest record that an open snapshot stands at. It runs under mu.
func (s *Store) pinned() uint64 {
	oldest := uint64(math.MaxUint64)
	for c := range s.readers {
		if s.index.has(c.at) {
			oldest = min(oldest, c.at.Index)
		}
	}
	return oldest
}

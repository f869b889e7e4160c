package cold

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	batchBytes = 256 << 10
	// A file is synced after every syncStepBytes, so that a sync of the log never waits behind much of it.
	syncStepBytes = 4 << 20
	// A file is full at a sixteenth of all files together, within these bounds.
	minFileBytes = 1 << 20
	maxFileBytes = 64 << 20
)

var errClosed = errors.New("the segment files are closed")

// writer is the state of the goroutine that writes files. It runs only while it has work.
type writer struct {
	queue     []*batch
	unwritten int64
	running   bool
	closed    bool
	writeErr  error // a write has failed, and can be tried again
	failure   error // a sync has failed

	// Only that goroutine uses these, unless another holds descriptors for writing.
	out      disk.File
	outFile  *file
	unsynced int
}

// batch is a run of one file's bytes.
type batch struct {
	file   *file
	offset int64
	data   []byte
	taken  bool // by the writer, so that it may not grow
	last   bool // of its file
}

var buffers = sync.Pool{New: func() any { return new([batchBytes]byte) }}

// Put adds a block, which can be read back at once. It reaches the disk after Flush.
func (s *Store) Put(block []byte) Extent {
	x := Extent{Length: uint32(len(block)), Sum: checksum(block)}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active == nil {
		s.active = s.add(s.nextID)
		s.nextID++
		s.enqueue(header())
	}
	x.File, x.Offset = s.active.handle, uint32(s.active.size)
	s.enqueue(block)
	s.counts.PutBytes += int64(len(block))
	if s.active.size >= min(max(s.fileBytes/16, minFileBytes), maxFileBytes) {
		s.finishActive()
	}
	return x
}

func (s *Store) enqueue(data []byte) *batch {
	var b *batch
	if n := len(s.queue); n > 0 {
		b = s.queue[n-1]
	}
	if b == nil || b.taken || b.last || len(b.data)+len(data) > batchBytes {
		b = &batch{file: s.active, offset: s.active.size, data: buffers.Get().(*[batchBytes]byte)[:0]}
		s.queue = append(s.queue, b)
	}
	b.data = append(b.data, data...)
	s.active.size += int64(len(data))
	s.fileBytes += int64(len(data))
	s.unwritten += int64(len(data))
	return b
}

// finishActive ends the active file, so that the next block starts a new one.
func (s *Store) finishActive() {
	if s.active != nil {
		s.enqueue(nil).last = true
		s.active = nil
	}
}

// Flush starts to write what has been put, also after a write has failed.
func (s *Store) Flush() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.start()
}

// Backlog returns the bytes that await the disk. If writeErr is set, they do so until another Flush.
// After a failure, which is that of a sync, no snapshot can be taken, since nobody knows what the files hold.
func (s *Store) Backlog() (bytes int64, writeErr, failure error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unwritten, s.writeErr, s.failure
}

// AwaitBacklog waits until at most that many bytes await the disk, or writing fails.
func (s *Store) AwaitBacklog(bytes int64) error {
	return s.await(func() bool { return s.unwritten <= bytes })
}

func (s *Store) await(done func() bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.start()
	for !done() {
		if s.closed {
			return errClosed
		}
		if !s.running {
			return errors.Join(s.failure, s.writeErr)
		}
		s.changed.Wait()
	}
	return nil
}

func (s *Store) start() {
	if !s.running && !s.closed && s.failure == nil && len(s.queue) > 0 {
		s.running = true
		s.busy.Go(s.work)
	}
}

func (s *Store) work() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for !s.closed && len(s.queue) > 0 {
		written := s.writeNext()
		if !written {
			break
		}
		s.changed.Broadcast()
		s.options.Wake()
	}
	s.running = false
	s.changed.Broadcast()
	s.options.Wake()
}

// writeNext writes the first batch of the queue, and reports whether that has succeeded. It lets go of mu meanwhile.
func (s *Store) writeNext() bool {
	b := s.queue[0]
	b.taken = true
	s.mu.Unlock()
	var failure error
	s.descriptors.RLock()
	writeErr := s.write(b)
	if writeErr == nil {
		writeErr, failure = s.sync(b)
	}
	s.descriptors.RUnlock()
	s.mu.Lock()
	if failure != nil {
		s.failure = fmt.Errorf("syncing a segment file: %w", failure)
	}
	s.writeErr = writeErr
	if writeErr != nil || failure != nil {
		return false
	}
	s.queue = slices.Delete(s.queue, 0, 1)
	s.unwritten -= int64(len(b.data))
	b.file.written = b.offset + int64(len(b.data))
	if cap(b.data) == batchBytes {
		buffers.Put((*[batchBytes]byte)(b.data[:batchBytes]))
	}
	return true
}

func (s *Store) write(b *batch) error {
	if s.out == nil {
		out, err := s.options.FS.Create(s.path(b.file.id))
		if err != nil {
			return err
		}
		s.out = out
		s.outFile = b.file
	}
	_, err := s.out.WriteAt(b.data, b.offset)
	return err
}

// sync follows the write of a batch. A failed sync of the file is a failure, and is
// never tried again, since the system may have dropped the data. A directory that
// cannot be opened for its sync has lost nothing, so that counts as a write error.
func (s *Store) sync(b *batch) (writeErr, failure error) {
	s.unsynced += len(b.data)
	if s.unsynced < syncStepBytes && !b.last {
		return nil, nil
	}
	s.unsynced = 0
	if err := s.out.Sync(); err != nil || !b.last {
		return nil, err
	}
	err := s.options.FS.SyncDir(s.options.Dir)
	if disk.IsShortage(err) || errors.Is(err, fs.ErrNotExist) {
		return err, nil
	}
	s.keepForReading(b.file, s.out)
	s.out = nil
	return nil, err
}

// unwrittenCopy returns a block that is still in the queue. It runs under mu.
func (s *Store) unwrittenCopy(f *file, x Extent) []byte {
	for _, b := range s.queue {
		if from := int64(x.Offset) - b.offset; b.file == f && from >= 0 && from < int64(len(b.data)) {
			return slices.Clone(b.data[from : from+int64(x.Length)])
		}
	}
	return nil
}

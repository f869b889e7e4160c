package backups

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// partBytes is how much of a backup one reply carries.
const partBytes = 1 << 20

// reader reads a snapshot on a goroutine of its own, and stays one part ahead of the loop.
type reader struct {
	store *store.Store
	parts chan part
	stop  chan struct{} // closed by the loop
	wake  func()
}

// part is a size first, and then bytes. The last has an error, which is io.EOF if all went well.
type part struct {
	size int64
	data []byte
	err  error
}

func newReader(s *store.Store, wake func()) *reader {
	return &reader{store: s, parts: make(chan part, 1), stop: make(chan struct{}), wake: wake}
}

// run waits until the snapshot has been saved, and then sends it.
func (r *reader) run(saved <-chan error) {
	var err error
	select {
	case err = <-saved:
	case <-r.stop:
		return
	}
	if err == nil {
		err = r.send()
	}
	last := part{err: io.EOF}
	if err != nil {
		last.err = command.Errorf("ERR the backup has failed on the broker: %v", err)
	}
	_ = r.put(last) // It fails only if nobody is waiting any more.
}

func (r *reader) send() error {
	snapshot, err := r.store.OpenSnapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	snapshot.ReleaseLog() // Unlike a replica, a backup does not go on to read the log.
	size, err := snapshot.Size()
	if err != nil {
		return err
	}
	if err := r.put(part{size: size}); err != nil {
		return err
	}
	out := bufio.NewWriterSize(r, partBytes)
	if err := snapshot.Send(out); err != nil {
		return err
	}
	return out.Flush()
}

// Write hands copies of p to the loop, as parts.
func (r *reader) Write(p []byte) (n int, _ error) {
	for data := range slices.Chunk(p, partBytes) {
		if err := r.put(part{data: bytes.Clone(data)}); err != nil {
			return n, err
		}
		n += len(data)
	}
	return n, nil
}

func (r *reader) put(next part) error {
	select {
	case r.parts <- next:
		r.wake()
		return nil
	case <-r.stop:
		return context.Canceled
	}
}

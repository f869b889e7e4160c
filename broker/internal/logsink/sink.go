// Package logsink takes the broker's log lines to the standard error or to a file.
// A rotation, a failed write or a stalled reader cannot stop the broker.
package logsink

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"os"
	"sync/atomic"
	"time"
)

const (
	// maxQueued lines wait for a reader that has stalled. Later ones are dropped, and counted.
	maxQueued = 4096
	// writeTimeout is how long Write waits for its line to be written. It waits at all
	// so that a crash does not swallow the lines that explain it.
	writeTimeout = 10 * time.Millisecond
	// closeTimeout is how long Close waits for the lines that are queued.
	closeTimeout = time.Second
)

// Sink is an io.Writer for a slog handler. One goroutine of its own does the writing.
type Sink struct {
	out  io.Writer
	file *file // the same as out, or nil if that is the standard error

	queue     chan entry
	unwritten atomic.Int64 // entries that are queued, or being written
	dropped   atomic.Int64
	stop      context.CancelFunc
	stopped   chan struct{}
}

type entry struct {
	line    []byte
	written chan struct{}
}

// Open returns a sink that appends to the file at path, or writes to the standard error if path is empty.
func Open(path string) (*Sink, error) {
	if path == "" {
		return start(os.Stderr, nil), nil
	}
	f, err := openFile(path)
	if err != nil {
		return nil, err
	}
	return start(f, f), nil
}

func start(out io.Writer, f *file) *Sink {
	ctx, stop := context.WithCancel(context.Background())
	s := &Sink{out: out, file: f, queue: make(chan entry, maxQueued), stop: stop, stopped: make(chan struct{})}
	go s.run(ctx)
	return s
}

// Write never fails. It waits only if no earlier line is unwritten, so a stalled reader delays one line by writeTimeout and no others.
func (s *Sink) Write(line []byte) (int, error) {
	e := entry{line: bytes.Clone(line), written: make(chan struct{})}
	first := s.unwritten.Add(1) == 1
	select {
	case s.queue <- e:
	default:
		s.unwritten.Add(-1)
		s.dropped.Add(1)
		return len(line), nil
	}
	if first {
		await(e.written, writeTimeout)
	}
	return len(line), nil
}

// Reopen closes a file that has been rotated now, instead of at the next line. It does so by writing no bytes.
func (s *Sink) Reopen() {
	if s.file != nil {
		_, _ = s.Write(nil)
	}
}

// Close writes what is queued. If the reader has stalled, it leaves the goroutine behind.
func (s *Sink) Close() {
	s.stop()
	await(s.stopped, closeTimeout)
}

func await(done <-chan struct{}, timeout time.Duration) {
	select {
	case <-done:
	case <-time.After(timeout):
	}
}

func (s *Sink) run(ctx context.Context) {
	defer close(s.stopped)
	for ctx.Err() == nil || len(s.queue) > 0 {
		select {
		case e := <-s.queue:
			s.deliver(e)
		case <-ctx.Done():
		}
	}
	if s.file != nil {
		_ = s.file.open.Close() // Nothing is buffered.
	}
}

func (s *Sink) deliver(e entry) {
	_, _ = s.out.Write(e.line) // There is nowhere to report a failure.
	if len(s.queue) == 0 {
		s.reportDropped()
	}
	s.unwritten.Add(-1)
	close(e.written)
}

func (s *Sink) reportDropped() {
	if lines := s.dropped.Swap(0); lines > 0 {
		slog.New(slog.NewTextHandler(s.out, nil)).Warn("log lines were dropped, because their reader did not keep up", "lines", lines)
	}
}

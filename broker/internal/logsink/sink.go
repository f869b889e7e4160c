// Package logsink takes the broker's log lines to the standard error or to a file.
// Nothing that happens at the far end, be it a rotation, a failure or a stall, can stop the broker.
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
	// writePatience is how long Write waits for its line to be written. It waits at all
	// so that a crash does not swallow the lines that explain it.
	writePatience = 10 * time.Millisecond
	// closePatience is how long Close waits for the lines that are queued.
	closePatience = time.Second
)

// Sink is an io.Writer for a slog handler. One goroutine of its own does the writing.
type Sink struct {
	out  io.Writer
	file *file // out again, or nil for the standard error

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

// Write never fails. It does not wait behind an earlier line, so a stall costs writePatience once.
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
		await(e.written, writePatience)
	}
	return len(line), nil
}

// Reopen lets go of a file that has been rotated, without waiting for the next line to do so.
func (s *Sink) Reopen() {
	if s.file != nil {
		_, _ = s.Write(nil)
	}
}

// Close writes what is queued. If the reader has stalled, it leaves the goroutine behind.
func (s *Sink) Close() {
	s.stop()
	await(s.stopped, closePatience)
}

func await(done <-chan struct{}, patience time.Duration) {
	select {
	case <-done:
	case <-time.After(patience):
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

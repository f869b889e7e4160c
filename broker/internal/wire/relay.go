package wire

import (
	"net"
	"slices"
	"sync"
	"syscall"
	"time"
)

const (
	// A relay's input buffer starts small, and grows while the peer keeps it full.
	firstInputBytes = 2 << 10
	maxInputBytes   = 64 << 10
	maxOutputBytes  = 256 << 10
	keptOutputBytes = 32 << 10
)

// plainSocket is a connection with nothing, such as TLS, between it and the system.
type plainSocket interface {
	net.Conn
	syscall.Conn
}

// relays are the connections that goroutines read and write.
type relays[T any] struct {
	wake    func()
	linger  *lingerers
	running sync.WaitGroup
	used    bool // whether there has been any; the poller's goroutine alone uses it

	mu     sync.Mutex  // also guards the relays' state
	listed []*relay[T] // those that may have an event
}

// relay is a Conn for any net.Conn. One goroutine reads into input and another writes from output, so the poller's goroutine never blocks.
//
// The buffers are passed back and forth, and not shared. The reader does not read again until inputTaken says that input is empty.
// Write does not touch output until the writer has emptied it. Each channel therefore holds at most one signal,
// and sending on it under the lock cannot block.
type relay[T any] struct {
	all   *relays[T]
	conn  net.Conn
	owner T

	inputTaken, outputReady chan struct{} // closed by Close

	readerDone chan struct{}  // closed when the reading goroutine has ended
	take       func(net.Conn) // set by Detach

	// The rest is guarded by all.mu.
	input       []byte // arrived and not yet taken
	readErr     error
	readStopped bool   // it has no more Readable events
	output      []byte // being written, unless it is empty
	writeErr    error
	stalled     bool // the last Write did not take everything, so a Writable event is owed
	listed      bool // it is in all.listed
}

func (all *relays[T]) adopt(conn net.Conn, owner T) Conn {
	r := &relay[T]{all: all, conn: conn, owner: owner, inputTaken: make(chan struct{}, 1), outputReady: make(chan struct{}, 1)}
	r.readerDone = make(chan struct{})
	all.used = true
	all.running.Go(r.receive)
	all.running.Go(r.send)
	return r
}

// pending reports whether any relay has an event.
func (all *relays[T]) pending() bool {
	if !all.used {
		return false
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	all.prune()
	return len(all.listed) > 0
}

func (all *relays[T]) collect(events []Event[T]) []Event[T] {
	if !all.used {
		return events
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	all.prune()
	for _, r := range all.listed {
		events = append(events, Event[T]{Owner: r.owner, Readable: r.readable(), Writable: r.writable(), HungUp: r.readErr != nil})
	}
	return events
}

// prune unlists the relays that no longer have an event.
func (all *relays[T]) prune() {
	for _, r := range all.listed {
		r.listed = r.readable() || r.writable()
	}
	all.listed = slices.DeleteFunc(all.listed, func(r *relay[T]) bool { return !r.listed })
}

func (r *relay[T]) readable() bool { return !r.readStopped && (len(r.input) > 0 || r.readErr != nil) }

func (r *relay[T]) writable() bool { return r.stalled && len(r.output) == 0 }

// update changes the state from one of the relay's goroutines, and tells the poller of any event.
func (r *relay[T]) update(change func()) {
	r.all.mu.Lock()
	change()
	hasEvent := r.readable() || r.writable()
	if hasEvent && !r.listed {
		r.listed = true
		r.all.listed = append(r.all.listed, r)
	}
	r.all.mu.Unlock()
	if hasEvent {
		r.all.wake()
	}
}

// receive is the reading goroutine.
func (r *relay[T]) receive() {
	defer close(r.readerDone)
	buffer := make([]byte, firstInputBytes)
	for open := true; open; {
		n, err := r.conn.Read(buffer)
		r.update(func() { r.input, r.readErr = buffer[:n], err })
		if err != nil {
			return
		}
		if n > 0 {
			_, open = <-r.inputTaken
		}
		if n == len(buffer) && n < maxInputBytes {
			buffer = make([]byte, 2*n)
		}
	}
}

// send is the writing goroutine. After Close it also ends the reader, and disposes of the connection.
func (r *relay[T]) send() {
	for range r.outputReady {
		_, err := r.conn.Write(r.output)
		r.update(func() {
			r.output = r.output[:0]
			r.writeErr = err
			if !r.stalled && cap(r.output) > keptOutputBytes {
				r.output = nil
			}
		})
	}
	_ = r.conn.SetReadDeadline(time.Unix(1, 0)) // A deadline in the past interrupts the reader.
	<-r.readerDone
	switch {
	case r.take != nil:
		_ = r.conn.SetDeadline(time.Time{})
		go r.take(r.conn)
	case len(r.input) > 0:
		r.all.linger.close(r.conn)
	default:
		_ = r.conn.Close()
	}
}

func (r *relay[T]) Read(p []byte) (int, error) {
	r.all.mu.Lock()
	defer r.all.mu.Unlock()
	if len(r.input) == 0 {
		return 0, r.readErr
	}
	n := copy(p, r.input)
	r.input = r.input[n:]
	if len(r.input) == 0 {
		r.inputTaken <- struct{}{}
	}
	return n, nil
}

func (r *relay[T]) Write(p []byte) (n int, err error) {
	r.all.mu.Lock()
	defer r.all.mu.Unlock()
	if len(r.output) == 0 && r.writeErr == nil {
		n = min(len(p), maxOutputBytes)
		r.output = append(r.output, p[:n]...)
		r.outputReady <- struct{}{}
	}
	r.stalled = n < len(p)
	return n, r.writeErr
}

func (r *relay[T]) StopReading() {
	r.all.mu.Lock()
	defer r.all.mu.Unlock()
	r.readStopped = true
}

func (r *relay[T]) Detach(take func(net.Conn)) {
	r.take = take
	r.Close()
}

func (r *relay[T]) Close() {
	r.all.mu.Lock()
	r.readStopped = true
	r.stalled = false
	r.all.mu.Unlock()
	_ = r.conn.SetWriteDeadline(time.Now().Add(lingerTime))
	close(r.inputTaken)
	close(r.outputReady)
}

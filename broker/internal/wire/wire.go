// Package wire lets one goroutine serve many connections without ever waiting for one of them.
// On Linux it can drive plain sockets by epoll. Any other net.Conn gets two goroutines.
package wire

import (
	"net"
	"sync/atomic"
	"time"
)

// Conn is a connection whose calls return at once.
type Conn interface {
	// Read returns 0 and no error if nothing has arrived.
	Read(p []byte) (int, error)
	// Write takes what it can. If that is not all, a Writable event follows.
	Write(p []byte) (int, error)
	// StopReading ends Readable events.
	StopReading()
	// Close lets what Write has taken go out, if the peer accepts it promptly.
	Close()
	// Detach is Close that passes the connection to take, on a new goroutine, instead. Input that has arrived is lost.
	Detach(take func(net.Conn))
}

// Event says what a connection is ready for. It is repeated for as long as it holds.
type Event[T any] struct {
	Owner    T
	Readable bool
	Writable bool
	HungUp   bool // the peer will send nothing beyond what has arrived
}

// Poller waits for connections, each of which has an owner of type T. Only Wake is safe for concurrent use.
type Poller[T any] struct {
	native  *epoll[T] // nil if it is not used
	relays  relays[T]
	linger  lingerers
	wakeups chan struct{} // how Wake reaches a Wait that does not use epoll
	timer   *time.Timer

	// wakePending is set by Wake, and cleared at the end of Wait. While it is set, Wake does nothing, which saves a system
	// call. No wake-up is lost: either the signal of the Wake that set it is yet to be received, or Wait is
	// about to return, and its caller looks for work only afterwards.
	wakePending atomic.Bool
}

// NewPoller returns a poller that uses epoll if asked to, and if the system has it.
func NewPoller[T any](useEpoll bool) (p *Poller[T], err error) {
	p = &Poller[T]{wakeups: make(chan struct{}, 1), timer: time.NewTimer(0)}
	p.relays.wake = p.Wake
	p.relays.linger = &p.linger
	if useEpoll {
		p.native, err = newEpoll[T](&p.linger)
	}
	return p, err
}

// Name returns the way in which plain sockets are served.
func (p *Poller[T]) Name() string {
	if p.native != nil {
		return "epoll"
	}
	return "portable"
}

// Adopt takes over a connection, whose events will name owner. It closes the connection if that fails.
func (p *Poller[T]) Adopt(conn net.Conn, owner T) (Conn, error) {
	if plain, ok := conn.(plainSocket); ok && p.native != nil {
		return p.native.adopt(plain, owner)
	}
	return p.relays.adopt(conn, owner), nil
}

// Wait appends events to events. It returns when there are any, when it is woken, or after the timeout.
func (p *Poller[T]) Wait(events []Event[T], timeout time.Duration) ([]Event[T], error) {
	if p.relays.pending() {
		timeout = 0
	}
	var err error
	if p.native != nil {
		events, err = p.native.wait(events, timeout)
	} else if timeout > 0 {
		p.timer.Reset(timeout)
		select {
		case <-p.wakeups:
		case <-p.timer.C:
		}
	}
	if p.wakePending.Load() { // Loading first is cheaper than always storing.
		p.wakePending.Store(false)
	}
	return p.relays.collect(events), err
}

// Wake makes the present or the next Wait return.
func (p *Poller[T]) Wake() {
	alreadyPending := p.wakePending.Swap(true)
	if alreadyPending {
		return
	}
	if p.native != nil {
		p.native.wake()
		return
	}
	select {
	case p.wakeups <- struct{}{}:
	default:
	}
}

// Close follows the Close of every connection and the last Wake.
func (p *Poller[T]) Close() {
	p.relays.running.Wait()
	p.linger.running.Wait()
	p.timer.Stop()
	if p.native != nil {
		p.native.close()
	}
}

package wire

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	eventsPerWait = 1024
	readEvents    = unix.EPOLLIN | unix.EPOLLRDHUP
	hangUpEvents  = unix.EPOLLRDHUP | unix.EPOLLHUP | unix.EPOLLERR
)

type epoll[T any] struct {
	fd      int
	wakeFD  int // an eventfd in the set, by which other goroutines end a wait
	linger  *lingerers
	sockets []*socket[T] // by descriptor
	ready   [eventsPerWait]unix.EpollEvent
}

func newEpoll[T any](linger *lingerers) (*epoll[T], error) {
	e := &epoll[T]{wakeFD: -1, linger: linger}
	if err := e.open(); err != nil {
		e.close()
		return nil, fmt.Errorf("setting up epoll: %w", err)
	}
	return e, nil
}

func (e *epoll[T]) open() (err error) {
	e.fd, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	e.wakeFD, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return err
	}
	return e.control(unix.EPOLL_CTL_ADD, e.wakeFD, unix.EPOLLIN)
}

func (e *epoll[T]) control(op, fd int, events uint32) error {
	return unix.EpollCtl(e.fd, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

// adopt takes the socket away from the Go runtime, whose own polling would cost a thread a wake-up for each packet.
func (e *epoll[T]) adopt(conn plainSocket, owner T) (Conn, error) {
	s := &socket[T]{epoll: e, owner: owner, events: readEvents, fd: -1}
	raw, err := conn.SyscallConn()
	if err == nil {
		var copyErr error
		err = raw.Control(func(fd uintptr) { s.fd, copyErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
		err = errors.Join(err, copyErr)
	}
	err = errors.Join(err, conn.Close())
	if err == nil {
		err = e.control(unix.EPOLL_CTL_ADD, s.fd, s.events)
	}
	if err != nil {
		_ = unix.Close(s.fd)
		return nil, err
	}
	for len(e.sockets) <= s.fd {
		e.sockets = append(e.sockets, nil)
	}
	e.sockets[s.fd] = s
	return s, nil
}

func (e *epoll[T]) wait(events []Event[T], timeout time.Duration) ([]Event[T], error) {
	millis := (min(max(timeout, 0), time.Hour) + time.Millisecond - 1) / time.Millisecond
	n, err := unix.EpollWait(e.fd, e.ready[:], int(millis))
	for errors.Is(err, unix.EINTR) {
		n, err = unix.EpollWait(e.fd, e.ready[:], 0) // Look again, or this turn would miss a hang-up.
	}
	if err != nil {
		return events, fmt.Errorf("waiting for connections: %w", err)
	}
	for _, r := range e.ready[:n] {
		if int(r.Fd) == e.wakeFD {
			var count [8]byte
			_, _ = unix.Read(e.wakeFD, count[:])
			continue
		}
		s := e.sockets[r.Fd]
		events = append(events, Event[T]{
			Owner:    s.owner,
			Readable: r.Events&(unix.EPOLLIN|hangUpEvents) != 0 && s.events&unix.EPOLLIN != 0,
			Writable: r.Events&(unix.EPOLLOUT|unix.EPOLLHUP|unix.EPOLLERR) != 0,
			HungUp:   r.Events&hangUpEvents != 0,
		})
	}
	return events, nil
}

func (e *epoll[T]) wake() { _, _ = unix.Write(e.wakeFD, []byte{1, 0, 0, 0, 0, 0, 0, 0}) }

func (e *epoll[T]) close() {
	_ = unix.Close(e.wakeFD)
	_ = unix.Close(e.fd)
}

// socket is a Conn that epoll watches. It never blocks, so it makes raw system calls, which bypass the Go scheduler.
type socket[T any] struct {
	epoll  *epoll[T]
	owner  T
	fd     int
	events uint32 // those that epoll watches for; with none, the socket is not in the set
}

func (s *socket[T]) Read(p []byte) (int, error) {
	n, _, errno := syscall.RawSyscall6(unix.SYS_RECVFROM, uintptr(s.fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), 0, 0, 0)
	switch {
	case errno == unix.EAGAIN || errno == unix.EINTR:
		return 0, nil
	case errno != 0:
		return 0, errno
	case n == 0:
		return 0, io.EOF
	}
	return int(n), nil
}

func (s *socket[T]) Write(p []byte) (int, error) {
	n, _, errno := syscall.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
	switch {
	case errno == unix.EAGAIN || errno == unix.EINTR:
		n = 0
	case errno != 0:
		return 0, errno
	}
	if int(n) < len(p) {
		return int(n), s.watch(s.events | unix.EPOLLOUT)
	}
	return int(n), s.watch(s.events &^ unix.EPOLLOUT)
}

func (s *socket[T]) watch(events uint32) error {
	op := unix.EPOLL_CTL_MOD
	switch {
	case events == s.events:
		return nil
	case events == 0:
		op = unix.EPOLL_CTL_DEL // A hang-up would be reported even with no event asked for.
	case s.events == 0:
		op = unix.EPOLL_CTL_ADD
	}
	s.events = events
	return s.epoll.control(op, s.fd, events)
}

func (s *socket[T]) StopReading() { _ = s.watch(s.events &^ readEvents) }

func (s *socket[T]) unregister() {
	_ = s.watch(0) // Closing would not do it while a forked child has a copy.
	s.epoll.sockets[s.fd] = nil
}

func (s *socket[T]) Close() {
	unread, _ := unix.IoctlGetInt(s.fd, unix.SIOCINQ)
	if unread > 0 && s.epoll.linger.count.Load() < MaxLingering {
		s.returnToRuntime(s.epoll.linger.close)
		return
	}
	s.unregister()
	_ = unix.Close(s.fd)
}

func (s *socket[T]) Detach(take func(net.Conn)) {
	s.returnToRuntime(func(conn net.Conn) { go take(conn) })
}

// returnToRuntime makes the socket a net.Conn again, and passes that to take.
func (s *socket[T]) returnToRuntime(take func(net.Conn)) {
	s.unregister()
	file := os.NewFile(uintptr(s.fd), "socket")
	if conn, err := net.FileConn(file); err == nil { // Otherwise the peer sees the connection end.
		take(conn)
	}
	_ = file.Close()
}

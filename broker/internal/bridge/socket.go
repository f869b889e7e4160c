package bridge

import (
	"context"
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"
)

const (
	// writeRetry is how often a blocked write looks for room. The system would wake it only once much of
	// its buffer was free, which on a slow link takes longer than natsTimeout.
	writeRetry = time.Second
	// minProgressWrite is the smallest write that counts as progress. The system accepts pings and acks even if the link is dead.
	minProgressWrite = 1 << 10
)

// socket is a TCP connection to NATS that notes when bytes last moved. It lies below TLS and WebSockets.
type socket struct {
	*net.TCPConn
	route   context.Context // a write that is blocked gives up once this has ended
	opened  time.Time
	movedAt atomic.Int64 // a time.Duration since opened
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := s.TCPConn.Read(p)
	if n > 0 {
		s.noteMovement()
	}
	return n, err
}

func (s *socket) Write(p []byte) (written int, _ error) {
	for {
		if err := s.SetWriteDeadline(time.Now().Add(writeRetry)); err != nil {
			return written, err
		}
		n, err := s.TCPConn.Write(p[written:])
		written += n
		if n > 0 && len(p) >= minProgressWrite {
			s.noteMovement()
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) || s.route.Err() != nil {
			return written, err
		}
	}
}

func (s *socket) noteMovement() { s.movedAt.Store(int64(time.Since(s.opened))) }

// silence returns how long no bytes have moved.
func (s *socket) silence() time.Duration {
	return time.Since(s.opened) - time.Duration(s.movedAt.Load())
}

// abort discards what is unsent. After a plain Close the system would go on sending it, beside the next connection's copy.
func (s *socket) abort() {
	_ = s.SetLinger(0)
	_ = s.Close()
}

// socketDialer makes the socket for one connection, and lets the end of a route cut a handshake short.
type socketDialer struct {
	route, handshake context.Context
	latest           *socket // nats.go tries one server after another, and keeps the last.
}

func (d *socketDialer) Dial(network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: natsTimeout}).DialContext(d.route, network, address)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(d.route, func() { _ = conn.Close() })
	context.AfterFunc(d.handshake, func() { stop() })
	d.latest = &socket{TCPConn: conn.(*net.TCPConn), route: d.route, opened: time.Now()}
	return d.latest, nil
}

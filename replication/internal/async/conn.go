package async

import (
	"context"
	"net"
	"slices"
	"sync/atomic"
	"time"
)

// timeoutConn is a connection that fails when it has made no progress for a time.
type timeoutConn struct {
	net.Conn
	timeout  time.Duration
	lastRead atomic.Pointer[time.Time]
}

// newTimeoutConn takes over a connection, and closes it when ctx ends.
func newTimeoutConn(ctx context.Context, conn net.Conn, timeout time.Duration) *timeoutConn {
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	c := &timeoutConn{Conn: conn, timeout: timeout}
	c.lastRead.Store(new(time.Now()))
	return c
}

func (c *timeoutConn) silence() time.Duration { return time.Since(*c.lastRead.Load()) }

func (c *timeoutConn) Read(p []byte) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.timeout)); err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.lastRead.Store(new(time.Now()))
	}
	return n, err
}

// Write gives each piece a deadline of its own, so that a slow link is not taken for a dead one.
func (c *timeoutConn) Write(p []byte) (written int, _ error) {
	for piece := range slices.Chunk(p, bufferBytes) {
		if err := c.SetWriteDeadline(time.Now().Add(c.timeout)); err != nil {
			return written, err
		}
		n, err := c.Conn.Write(piece)
		written += n
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

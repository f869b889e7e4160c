package link

import (
	"context"
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	// probeAfter is the silence after which the other members are asked, every probePause, whether they have a new primary.
	probeAfter = MaxBlock + 500*time.Millisecond
	probePause = 250 * time.Millisecond
	// chunkBytes is how much is written at a time, so that a large request shows its progress.
	chunkBytes = 64 << 10
	// bufferedBytes is the most that is taken to be on its way, out of sight in the buffers of the network.
	bufferedBytes = 8 << 20
	// preambleBytes of a reply do not count as its beginning. They may be the OK of a command ahead of one that waits.
	preambleBytes = len("+OK\r\n")
)

// watchedConn treats the deadlines that go-redis sets as limits on silence: any byte that moves starts them again.
// It also gives up a node that is no longer the primary, since one that hangs will never say so.
type watchedConn struct {
	net.Conn
	link  *Link
	node  string // the member that was thought to be the primary when it was made
	timer *time.Timer

	mu                        sync.Mutex
	readTimeout, writeTimeout time.Duration // 0 is no limit
	timeout                   time.Duration // of the call that is waiting
	waitingSince              time.Time     // zero between calls
	unanswered                int           // bytes written since the last were read
	received                  int           // bytes read since the last were written
	replyAt                   time.Time     // when the latest reply began
	inReply                   bool
	failure                   error // why it has been given up
}

func (l *Link) dialWatched(ctx context.Context) (*watchedConn, error) {
	conn, err := l.dial(ctx)
	if err != nil {
		return nil, err
	}
	c := &watchedConn{Conn: conn, link: l}
	_, c.node = l.route.known()
	c.timer = time.AfterFunc(probeAfter, c.check)
	c.timer.Stop()
	return c, nil
}

// forPool lets go-redis look at the socket, as it does to find idle connections that the broker has closed.
func (c *watchedConn) forPool() net.Conn {
	if socket, ok := c.Conn.(syscall.Conn); ok {
		return watchedSocket{c, socket}
	}
	return c
}

type watchedSocket struct {
	*watchedConn
	socket syscall.Conn
}

func (s watchedSocket) SyscallConn() (syscall.RawConn, error) { return s.socket.SyscallConn() }

func (c *watchedConn) SetDeadline(t time.Time) error {
	return c.setTimeout(t, &c.readTimeout, &c.writeTimeout)
}

func (c *watchedConn) SetReadDeadline(t time.Time) error { return c.setTimeout(t, &c.readTimeout) }

func (c *watchedConn) SetWriteDeadline(t time.Time) error { return c.setTimeout(t, &c.writeTimeout) }

func (c *watchedConn) setTimeout(deadline time.Time, limits ...*time.Duration) error {
	var timeout time.Duration
	if !deadline.IsZero() {
		timeout = max(time.Until(deadline), time.Nanosecond)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, limit := range limits {
		*limit = timeout
	}
	return nil
}

func (c *watchedConn) Read(p []byte) (int, error) {
	c.beginWait(&c.readTimeout)
	n, err := c.Conn.Read(p)
	return n, c.endWait(n, 0, err)
}

func (c *watchedConn) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		c.beginWait(&c.writeTimeout)
		n, err = c.Conn.Write(p[written:min(written+chunkBytes, len(p))])
		err = c.endWait(0, n, err)
		written += n
	}
	return written, err
}

// beginWait allows more time after a large request, which may still be on its way when the last of it has been written.
func (c *watchedConn) beginWait(limit *time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	onTheWay := min(c.unanswered, bufferedBytes) / c.link.route.up.Bytes()
	c.timeout = *limit * time.Duration(1+onTheWay)
	c.waitingSince = time.Now()
	c.schedule(0)
}

func (c *watchedConn) endWait(read, written int, err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timer.Stop()
	c.waitingSince = time.Time{}
	switch {
	case written > 0:
		c.unanswered += written
		c.received = 0
		c.inReply = false
	case read > 0:
		c.unanswered = 0
		c.received += read
	}
	if !c.inReply && c.received > preambleBytes {
		c.replyAt = time.Now()
		c.inReply = true
	}
	if err != nil && c.failure != nil {
		return c.failure
	}
	return err
}

func (c *watchedConn) endReply() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.inReply = false
}

func (c *watchedConn) replyBegan() (at time.Time, arriving bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.replyAt, c.inReply
}

// schedule sets the timer for the next check of a wait that has lasted so long.
func (c *watchedConn) schedule(waited time.Duration) {
	next := max(probeAfter-waited, probePause)
	if c.timeout > 0 {
		next = min(next, c.timeout-waited)
	}
	c.timer.Reset(next)
}

// check runs on the timer. It closes the connection if the wait is too long, and otherwise sets the timer again.
func (c *watchedConn) check() {
	c.mu.Lock()
	since, timeout := c.waitingSince, c.timeout
	c.mu.Unlock()
	var failure error
	switch waited := time.Since(since); {
	case since.IsZero():
		return
	case timeout > 0 && waited >= timeout:
		failure = fmt.Errorf("nothing has come from %v for %v: %w", c.RemoteAddr(), waited.Round(time.Second), os.ErrDeadlineExceeded)
	case waited >= probeAfter:
		replaced := c.link.isReplaced(c.node)
		if replaced {
			failure = fmt.Errorf("%v is silent, and is no longer the primary: %w", c.RemoteAddr(), os.ErrDeadlineExceeded)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !c.waitingSince.Equal(since): // Bytes have moved meanwhile.
	case failure == nil:
		c.schedule(time.Since(since))
	default:
		c.failure = failure
		c.link.bypass()
		go c.Close() //nolint:errcheck // It only interrupts the wait, and closing TLS can block.
	}
}

package wire

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// lingerTime is how long a closed connection's last output may take.
	lingerTime = time.Second
	// MaxLingering is how many connections may keep their descriptors after Close, for a peer that is still sending.
	MaxLingering = 32
)

// lingerers are connections that were closed with input unread. Closing the socket
// then would reset it, and throw away the replies that the system has yet to send.
type lingerers struct {
	running sync.WaitGroup
	count   atomic.Int32
}

// close ends the output, and discards input until the peer closes too. It returns at once.
func (l *lingerers) close(conn net.Conn) {
	half, ok := conn.(interface{ CloseWrite() error })
	room := l.count.Add(1) <= MaxLingering
	l.running.Go(func() {
		defer l.count.Add(-1)
		defer func() { _ = conn.Close() }()
		if !ok || !room {
			return
		}
		if err := half.CloseWrite(); err != nil {
			return
		}
		_ = conn.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.Copy(io.Discard, conn)
	})
}

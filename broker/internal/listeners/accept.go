package listeners

import (
	"errors"
	"log/slog"
	"net"
	"time"
)

const acceptRetry = 100 * time.Millisecond

// retryingListener is a listener whose Accept fails only once it is closed. Every other error is
// temporary: a shortage of descriptors or memory, or a fault of the connection that was next.
type retryingListener struct {
	net.Listener
	log *slog.Logger
}

func (l retryingListener) Accept() (net.Conn, error) {
	for first := true; ; first = false {
		conn, err := l.Listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return conn, err
		}
		if first {
			l.log.Warn("cannot accept connections", "error", err)
		}
		time.Sleep(acceptRetry)
	}
}

// accept passes each connection to take, until the listener is closed.
func accept(l net.Listener, take func(net.Conn)) {
	for {
		conn, err := l.Accept()
		if err != nil {
			return
		}
		take(conn)
	}
}

package listeners

import (
	"errors"
	"log/slog"
	"net"
	"time"
)

const acceptRetry = 100 * time.Millisecond

// patient is a listener whose Accept fails only once it is closed. Every other error
// passes: a shortage of descriptors or memory, or a fault of the connection that was next.
type patient struct {
	net.Listener
	log *slog.Logger
}

func (l patient) Accept() (net.Conn, error) {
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

func accept(l net.Listener, take func(net.Conn)) {
	for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
		take(conn)
	}
}

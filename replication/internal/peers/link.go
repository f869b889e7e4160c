package peers

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"strings"
	"time"
)

// link is a connection between peers.
type link struct {
	net.Conn
	in *bufio.Reader
	// close may be called more than once, and by any goroutine.
	close func()
}

// newLink takes over a connection, with a deadline for the handshake. It is closed at the latest with the network.
func (w *Network) newLink(conn net.Conn, readBytes int) *link {
	_ = conn.SetDeadline(time.Now().Add(linkTimeout))
	stop := context.AfterFunc(w.ctx, func() { _ = conn.Close() })
	return &link{Conn: conn, in: bufio.NewReaderSize(conn, readBytes), close: func() {
		stop()
		_ = conn.Close()
	}}
}

func (w *Network) dial(addr string) (*link, error) {
	ctx, cancel := context.WithTimeout(w.ctx, linkTimeout)
	defer cancel()
	conn, err := w.options.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	return w.newLink(conn, 1024), nil
}

// open makes a link to a peer.
func (w *Network) open(to string) (*link, error) {
	l, err := w.dial(to)
	if err != nil {
		return nil, err
	}
	if err := w.handshakeAsSender(l, to); err != nil {
		l.close()
		return nil, err
	}
	return l, l.SetDeadline(time.Time{})
}

// exchange writes a line, and returns the text of the answer. An answer that does not begin with + is an error.
func (l *link) exchange(words ...string) (string, error) {
	if err := l.writeLine(words...); err != nil {
		return "", err
	}
	line, err := l.in.ReadSlice('\n')
	if err != nil {
		return "", err
	}
	answer, ok := strings.CutPrefix(strings.TrimSpace(string(line)), "+")
	if !ok {
		return "", fmt.Errorf("it answers %.200q", answer)
	}
	return answer, nil
}

func (l *link) writeLine(words ...string) error {
	_, err := l.Write([]byte(strings.Join(words, " ") + "\r\n"))
	return err
}

package peers

import (
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

// Accept serves a connection that has sent GROUP LINK with these arguments, and closes it.
func (w *Network) Accept(conn net.Conn, from, version, token string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		_ = conn.Close()
		return
	}
	w.running.Go(func() {
		l := w.newLink(conn, bufferBytes)
		defer l.close()
		err := w.serveLink(l, from, version, token)
		w.logger.Debug("a link has ended", "peer", from, "error", err)
	})
}

func (w *Network) serveLink(l *link, from, version, token string) error {
	if err := w.handshakeAsReceiver(l, from, version, token); err != nil {
		_ = l.writeLine("-ERR", strings.Join(strings.Fields(err.Error()), " "))
		return err
	}
	if err := l.writeLine("+OK"); err != nil {
		return err
	}
	if err := l.SetDeadline(time.Time{}); err != nil {
		return err
	}
	w.running.Go(func() { w.writeKeepalives(l) })
	return w.readMessages(l, from)
}

func (w *Network) writeKeepalives(l *link) {
	defer l.close()
	for w.sleep(keepaliveInterval) {
		if _, err := l.Write([]byte{replyKeepalive}); err != nil {
			return
		}
	}
}

func (w *Network) readMessages(l *link, from string) error {
	var buffer []byte
	for {
		kind, body, err := packet.Read(l.in, buffer)
		if err != nil {
			return err
		}
		m, err := consensus.Decode(body)
		switch {
		case err != nil:
			return err
		case kind == kindSnapshotHeader:
			return w.receiveSnapshot(l, from, m)
		case kind != kindMessage:
			return fmt.Errorf("a packet is of kind %d", kind)
		}
		w.Node.Receive(from, m)
		if cap(body) <= maxKeptBytes {
			buffer = body
		}
	}
}

package peers

import (
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

// keptBytes is the largest buffer that a link keeps between messages.
const keptBytes = 4 << 20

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
		defer l.release()
		err := w.verify(l, from, version, token)
		if err != nil {
			_ = l.say("-ERR", strings.Join(strings.Fields(err.Error()), " "))
		} else if err = l.say("+OK"); err == nil {
			err = w.receive(l, from)
		}
		w.logger.Debug("a link has ended", "peer", from, "error", err)
	})
}

func (w *Network) receive(l *link, from string) error {
	if err := l.SetDeadline(time.Time{}); err != nil {
		return err
	}
	w.running.Go(func() {
		defer l.release()
		for w.rest(echoInterval) {
			if _, err := l.Write([]byte{echoAlive}); err != nil {
				return
			}
		}
	})
	for buffer := []byte(nil); ; {
		kind, body, err := packet.Read(l.in, buffer)
		if err != nil {
			return err
		}
		m, err := consensus.Decode(body)
		switch {
		case err != nil:
			return err
		case kind == kindCover:
			return w.unload(l, from, m)
		case kind != kindMessage:
			return fmt.Errorf("a parcel is of kind %d", kind)
		}
		w.Node.Receive(from, m)
		if cap(body) <= keptBytes {
			buffer = body
		}
	}
}

func (w *Network) unload(l *link, from string, cover consensus.Message) error {
	if err := w.Node.Unload(from, cover, impatient{l}); err != nil {
		w.logger.Warn("cannot take a snapshot from a peer", "peer", from, "error", err)
		return err
	}
	_, err := l.Write([]byte{echoTaken})
	return err
}

// impatient gives up on a sender that has stalled, since only one snapshot can arrive at a time.
type impatient struct{ *link }

func (r impatient) Read(p []byte) (int, error) {
	_ = r.SetReadDeadline(time.Now().Add(linkTimeout))
	return r.in.Read(p)
}

package peers

import (
	"bufio"
	"errors"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

const (
	redialPause = 50 * time.Millisecond
	// A snapshot that has failed is not sent again for reshipPause. After one that has not, the
	// log that follows it is kept for at most catchUpTime.
	reshipPause = time.Second
	catchUpTime = 10 * time.Minute
)

func (w *Network) send(to string, m consensus.Message) {
	name := laneName{to, m.Bulky()}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return
	}
	queue := w.lanes[name]
	if queue == nil {
		queue = newLane()
		w.lanes[name] = queue
		w.running.Go(func() { w.runLane(name, queue) })
	}
	queue.offer(m)
}

// runLane opens a link whenever there is something to send.
func (w *Network) runLane(name laneName, queue *lane) {
	for failing := false; ; {
		var first consensus.Message
		select {
		case first = <-queue.waiting:
			queue.taken(first)
		case <-w.ctx.Done():
			return
		}
		l, err := w.open(name.to)
		if err == nil {
			if failing && !name.bulky {
				w.logger.Info("reached a peer", "peer", name.to)
			}
			failing, err = false, w.pump(l, first, queue)
		} else if !failing && !name.bulky && w.ctx.Err() == nil {
			w.logger.Warn("cannot reach a peer", "peer", name.to, "error", err)
			failing = true
		}
		w.logger.Debug("a link is down", "peer", name.to, "error", err)
		for range len(queue.waiting) {
			queue.taken(<-queue.waiting)
		}
		w.rest(redialPause)
	}
}

func (w *Network) pump(l *link, m consensus.Message, queue *lane) error {
	defer l.release()
	ended := w.listen(l)
	out := bufio.NewWriterSize(l, bufferBytes)
	for buffer := []byte(nil); ; {
		body, err := m.Append(buffer[:0])
		if err == nil {
			err = packet.Write(out, kindMessage, body)
		}
		if err == nil && len(queue.waiting) == 0 {
			err = out.Flush()
		}
		if err != nil {
			return err
		}
		if cap(body) <= keptBytes {
			buffer = body
		}
		select {
		case m = <-queue.waiting:
			queue.taken(m)
		case err := <-ended:
			return err
		}
	}
}

// listen closes a link when the receiver falls silent. The channel then gets the cause, or nil if it has taken a snapshot.
func (w *Network) listen(l *link) <-chan error {
	ended := make(chan error, 1)
	w.running.Go(func() {
		defer l.release()
		for {
			_ = l.SetReadDeadline(time.Now().Add(linkTimeout))
			if echo, err := l.in.ReadByte(); err != nil || echo == echoTaken {
				ended <- err
				return
			}
		}
	})
	return ended
}

func (w *Network) ship(s consensus.Shipment) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return
	}
	busy := w.shipping[s.To]
	w.shipping[s.To] = true
	w.running.Go(func() {
		snapshot, err := w.Node.Ship(s, func(cover consensus.Message, snapshot journal.Outgoing) (err error) {
			if busy {
				err = errors.New("an earlier one is still on its way")
			} else {
				w.logger.Info("sending a snapshot", "peer", s.To, "record", snapshot.Position().Index)
				err = w.carry(s.To, cover, snapshot)
			}
			if err != nil {
				w.logger.Warn("cannot send a snapshot", "peer", s.To, "error", err)
				w.rest(reshipPause)
			}
			return err
		})
		if !busy {
			w.mu.Lock()
			delete(w.shipping, s.To)
			w.mu.Unlock()
		}
		if err == nil {
			defer snapshot.Close()
			for end := time.Now().Add(catchUpTime); w.rest(echoInterval) && w.Node.Lags(s) && time.Now().Before(end); {
			}
		}
	})
}

func (w *Network) carry(to string, cover consensus.Message, snapshot journal.Outgoing) error {
	body, err := cover.Append(nil)
	if err != nil {
		return err
	}
	l, err := w.open(to)
	if err != nil {
		return err
	}
	defer l.release()
	ended := w.listen(l)
	if err := packet.Write(l, kindCover, body); err != nil {
		return err
	}
	if err := snapshot.Send(l); err != nil {
		return err
	}
	return <-ended
}

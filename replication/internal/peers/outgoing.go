package peers

import (
	"bufio"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

const redialPause = 50 * time.Millisecond

// send queues a message, and never blocks.
func (w *Network) send(to string, m consensus.Message) {
	r := route{to: to, appends: m.IsAppend()}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return
	}
	queue := w.queues[r]
	if queue == nil {
		queue = newSendQueue()
		w.queues[r] = queue
		w.running.Go(func() { w.runRoute(r, queue) })
	}
	queue.offer(m)
}

// runRoute opens a link whenever there is something to send. What is queued when a link fails is dropped.
func (w *Network) runRoute(r route, queue *sendQueue) {
	// An outage is logged once, and by only one of the two routes to the peer.
	outageLogged := false
	for {
		var first consensus.Message
		select {
		case first = <-queue.waiting:
			queue.taken(first)
		case <-w.ctx.Done():
			return
		}
		l, err := w.open(r.to)
		if err == nil {
			if outageLogged {
				w.logger.Info("reached a peer", "peer", r.to)
			}
			outageLogged = false
			err = w.writeMessages(l, first, queue)
		} else if !outageLogged && !r.appends && w.ctx.Err() == nil {
			w.logger.Warn("cannot reach a peer", "peer", r.to, "error", err)
			outageLogged = true
		}
		w.logger.Debug("a link is down", "peer", r.to, "error", err)
		queue.discard()
		w.sleep(redialPause)
	}
}

// writeMessages sends m, and then whatever is queued, until the link fails.
func (w *Network) writeMessages(l *link, m consensus.Message, queue *sendQueue) error {
	defer l.close()
	ended := w.watchReplies(l)
	out := bufio.NewWriterSize(l, bufferBytes)
	var buffer []byte
	for {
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
		if cap(body) <= maxKeptBytes {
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

// watchReplies closes a link when the receiver falls silent, or has taken a snapshot.
// The channel then gets the cause, which is nil for a snapshot.
func (w *Network) watchReplies(l *link) <-chan error {
	ended := make(chan error, 1)
	w.running.Go(func() {
		defer l.close()
		for {
			_ = l.SetReadDeadline(time.Now().Add(linkTimeout))
			reply, err := l.in.ReadByte()
			if err != nil || reply == replySnapshotTaken {
				ended <- err
				return
			}
		}
	})
	return ended
}

package peers

import (
	"context"
	"errors"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

const (
	// snapshotRetryPause is how long Raft is left to wait before it is told that a snapshot has failed, and tries again.
	snapshotRetryPause = time.Second
	// catchUpTime is the longest that the log after a snapshot is kept for the member that was sent it.
	catchUpTime = 10 * time.Minute
	catchUpPoll = 500 * time.Millisecond
)

var errSnapshotUnderWay = errors.New("an earlier one is still on its way")

// startSnapshot sends a snapshot in the background, on a link of its own. Only one goes to an address at a time.
func (w *Network) startSnapshot(r consensus.SnapshotRequest) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return
	}
	if w.sendingSnapshot[r.To] {
		w.running.Go(func() { w.refuseSnapshot(r) })
		return
	}
	w.sendingSnapshot[r.To] = true
	w.running.Go(func() { w.sendSnapshot(r) })
}

// refuseSnapshot fails a request, since Raft sends a member nothing until it has heard the outcome.
func (w *Network) refuseSnapshot(r consensus.SnapshotRequest) {
	_, _ = w.Node.SendSnapshot(r, func(consensus.Message, journal.Outgoing) error {
		w.pauseAfterFailure(r, errSnapshotUnderWay)
		return errSnapshotUnderWay
	})
}

func (w *Network) pauseAfterFailure(r consensus.SnapshotRequest, err error) {
	w.logger.Warn("cannot send a snapshot", "peer", r.To, "error", err)
	w.sleep(snapshotRetryPause)
}

func (w *Network) sendSnapshot(r consensus.SnapshotRequest) {
	snapshot, err := w.Node.SendSnapshot(r, func(header consensus.Message, snapshot journal.Outgoing) error {
		w.logger.Info("sending a snapshot", "peer", r.To, "record", snapshot.Position().Index)
		err := w.writeSnapshot(r.To, header, snapshot)
		if err != nil {
			w.pauseAfterFailure(r, err)
		}
		return err
	})
	w.mu.Lock()
	delete(w.sendingSnapshot, r.To)
	w.mu.Unlock()
	if err != nil {
		return
	}
	// While the snapshot is open, the log after it is kept. Otherwise a slow member could need one snapshot after another.
	defer snapshot.Close()
	deadline := time.Now().Add(catchUpTime)
	for w.sleep(catchUpPoll) {
		if !w.Node.NeedsOldLog(r) || time.Now().After(deadline) {
			return
		}
	}
}

// writeSnapshot returns once the receiver has taken the snapshot.
func (w *Network) writeSnapshot(to string, header consensus.Message, snapshot journal.Outgoing) error {
	body, err := header.Append(nil)
	if err != nil {
		return err
	}
	l, err := w.open(to)
	if err != nil {
		return err
	}
	defer l.close()
	ended := w.watchReplies(l)
	if err := packet.Write(l, kindSnapshotHeader, body); err != nil {
		return err
	}
	if err := snapshot.Send(l); err != nil {
		return err
	}
	return <-ended
}

func (w *Network) receiveSnapshot(l *link, from string, header consensus.Message) error {
	if err := w.Node.ReceiveSnapshot(from, header, timeoutReader{l}); err != nil {
		w.logger.Warn("cannot take a snapshot from a peer", "peer", from, "error", err)
		return err
	}
	_, err := l.Write([]byte{replySnapshotTaken})
	return err
}

// timeoutReader gives up on a sender that has stalled, since only one snapshot can arrive at a time.
type timeoutReader struct{ *link }

func (r timeoutReader) Read(p []byte) (int, error) {
	_ = r.SetReadDeadline(time.Now().Add(linkTimeout))
	return r.in.Read(p)
}

func (w *Network) verifySnapshot() {
	err := w.Node.VerifySnapshot(discardUntil{w.ctx})
	if err != nil && w.ctx.Err() == nil {
		w.logger.Error("cannot rebuild a damaged member from this node's data", "error", err)
		w.sleep(snapshotRetryPause)
	}
}

// discardUntil discards what it is given, and fails once its context has ended.
type discardUntil struct{ ctx context.Context }

func (d discardUntil) Write(p []byte) (int, error) { return len(p), d.ctx.Err() }

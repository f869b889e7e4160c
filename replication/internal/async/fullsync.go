package async

import (
	"bufio"
	"context"
	"errors"
	"math"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
)

const (
	// pollInterval is how often a link looks whether a snapshot has been saved, or loaded.
	pollInterval = 5 * time.Millisecond
	// syncRetry is the pause after a snapshot that could not be saved, or received.
	syncRetry = 5 * time.Second
)

// fullSync sends a snapshot, and then the log.
func (n *Node) fullSync(ctx context.Context, f *feed, out *bufio.Writer) error {
	if err := n.awaitSnapshot(ctx, out); err != nil {
		return err
	}
	snapshot, err := f.log.ExportSnapshot()
	if err != nil {
		return err
	}
	pin := logPin{snapshot: snapshot, log: f.log, lag: math.MaxUint64, interval: f.conn.timeout}
	defer pin.release()
	if err := errors.Join(packet.Write(out, kindSnapshot, nil), snapshot.Send(out)); err != nil {
		return err
	}
	return f.stream(ctx, out, snapshot.Position(), pin.check)
}

// awaitSnapshot returns once there is a snapshot of the present data, and meanwhile writes heartbeats to out. With an older
// one, a replica would for a while hold less than it did, its subscribers would get old messages, and it would be sent
// what has been deleted.
func (n *Node) awaitSnapshot(ctx context.Context, out *bufio.Writer) error {
	// The target is what the engine has applied. A group's leader commits changes of members without the engine,
	// so no snapshot need ever reach the log's last record.
	var present journal.Position
	if err := n.Do(ctx, func() { present, _ = n.role.Applied() }); err != nil {
		return err
	}
	wanted := present.Index
	var erasedBefore uint64 // as of the last request
	var requestedAt, heartbeatAt time.Time
	for ctx.Err() == nil {
		bounds := n.log.Bounds()
		wanted = min(wanted, bounds.Committed)
		if bounds.ErasedBefore > wanted {
			return nil
		}
		// Another is requested when one that was too old has ended, or none has for a while.
		if bounds.ErasedBefore != erasedBefore || time.Since(requestedAt) > syncRetry {
			erasedBefore = bounds.ErasedBefore
			requestedAt = time.Now()
			if err := n.Do(ctx, n.role.WantSnapshot); err != nil {
				return err
			}
		}
		if time.Since(heartbeatAt) > heartbeat {
			heartbeatAt = time.Now()
			if err := errors.Join(packet.Write(out, kindRecords, nil), out.Flush()); err != nil {
				return err
			}
		}
		time.Sleep(pollInterval)
	}
	return ctx.Err()
}

// logPin keeps the log that follows a snapshot, by keeping the snapshot open. It does so for as long as the replica is
// gaining on the primary, and no longer, since the disk would fill.
type logPin struct {
	snapshot journal.Outgoing // nil once released
	log      journal.Log
	interval time.Duration // within which the lag must have shrunk
	lag      uint64        // in records, at the last check
	checkAt  time.Time
}

// check releases the pin if the replica, which has been sent the log up to a position, has caught up or is not gaining.
func (p *logPin) check(at journal.Position) {
	if p.snapshot == nil {
		return
	}
	committed := p.log.Bounds().Committed
	lag := committed - min(at.Index, committed)
	now := time.Now()
	due := now.After(p.checkAt)
	switch {
	case lag == 0 || due && lag >= p.lag:
		p.release()
	case due:
		p.lag = lag
		p.checkAt = now.Add(p.interval)
	}
}

func (p *logPin) release() {
	if p.snapshot != nil {
		p.snapshot.Close()
		p.snapshot = nil
	}
}

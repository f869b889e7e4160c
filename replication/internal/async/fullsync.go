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
	snapshot, err := f.log.Export()
	if err != nil {
		return err
	}
	p := pin{snapshot: snapshot, log: f.log, lag: math.MaxUint64, patience: f.line.timeout}
	defer p.release()
	if err := errors.Join(packet.Write(out, kindSnapshot, nil), snapshot.Send(out)); err != nil {
		return err
	}
	return f.stream(ctx, out, snapshot.Position(), p.review)
}

// awaitSnapshot returns once there is one of the present data. With an older one, a replica would for
// a while hold less than it did, its subscribers would get old messages, and it would be sent what has been deleted.
func (n *Node) awaitSnapshot(ctx context.Context, out *bufio.Writer) error {
	var seen uint64
	var asked, beat time.Time
	// A group's primary commits changes of members without applying them, so no snapshot need ever reach the last record.
	var present journal.Position
	if err := n.Do(ctx, func() { present, _ = n.role.Applied() }); err != nil {
		return err
	}
	for wanted := present.Index; ctx.Err() == nil; time.Sleep(pollInterval) {
		bounds := n.log.Bounds()
		if wanted = min(wanted, bounds.Committed); bounds.ErasedBefore > wanted {
			return nil
		}
		if bounds.ErasedBefore != seen || time.Since(asked) > syncRetry {
			seen, asked = bounds.ErasedBefore, time.Now()
			if err := n.Do(ctx, n.role.WantSnapshot); err != nil {
				return err
			}
		}
		if time.Since(beat) > heartbeat {
			beat = time.Now()
			if err := errors.Join(packet.Write(out, kindRecords, nil), out.Flush()); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// pin keeps the log that follows a snapshot for as long as the replica is gaining on the primary, and no longer: the disk would fill.
type pin struct {
	snapshot journal.Outgoing // nil once released
	log      journal.Log
	patience time.Duration
	lag      uint64
	reviewAt time.Time
}

func (p *pin) review(at journal.Position) {
	if p.snapshot == nil {
		return
	}
	committed := p.log.Bounds().Committed
	lag, now := committed-min(at.Index, committed), time.Now()
	switch due := now.After(p.reviewAt); {
	case lag == 0 || due && lag >= p.lag:
		p.release()
	case due:
		p.lag, p.reviewAt = lag, now.Add(p.patience)
	}
}

func (p *pin) release() {
	if p.snapshot != nil {
		p.snapshot.Close()
		p.snapshot = nil
	}
}

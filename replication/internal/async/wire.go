package async

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
)

// A replica opens with commands, and waits for each reply:
//
//	REPLCONF MILLRACE 1              +OK; a Redis gives an error, and is then followed by its own protocol
//	REPLCONF HISTORY term index      what the primary has of the replica's data: see history
//	PSYNC term index port [host] [FORMAT newest]
//	                                 +CONTINUE, or +FULLRESYNC
//
// The release that reads only format 1 neither sends nor knows HISTORY and FORMAT.
// From then on both send parcels, at least one in each heartbeat. Numbers are 8 bytes, little-endian.
const (
	protocolVersion = "1"

	kindRecords  packet.Kind = 'R' // from the primary: any number of (index, term, length, effects)
	kindSnapshot packet.Kind = 'F' // from the primary, empty: the snapshot of a full sync follows
	kindAck      packet.Kind = 'A' // from the replica: the last index that it has applied, and that it has synced

	recordHeadBytes = 24
	ackBytes        = 16

	heartbeat = 500 * time.Millisecond
	// batchBytes is about the most log in one parcel, and the most that a replica writes between syncs.
	batchBytes  = 1 << 20
	bufferBytes = 256 << 10
)

var errMalformed = errors.New("the other side broke the replication protocol")

func appendRecords(body []byte, records []journal.Record) []byte {
	le := binary.LittleEndian
	for _, r := range records {
		if r.Members {
			r.Payload = nil // A group's members are no concern of a replica.
		}
		body = le.AppendUint64(le.AppendUint64(le.AppendUint64(body, r.Index), r.Term), uint64(len(r.Payload)))
		body = append(body, r.Payload...)
	}
	return body
}

// parseRecords returns records that point into body, and that continue from a position.
func parseRecords(body []byte, after journal.Position) (records []journal.Record, err error) {
	le := binary.LittleEndian
	for len(body) > 0 {
		if len(body) < recordHeadBytes {
			return nil, errMalformed
		}
		at, length := journal.Position{Index: le.Uint64(body), Term: le.Uint64(body[8:])}, le.Uint64(body[16:])
		if body = body[recordHeadBytes:]; length > uint64(len(body)) || at.Index != after.Index+1 || at.Term < after.Term {
			return nil, errMalformed
		}
		records = append(records, journal.Record{Position: at, Payload: body[:length:length]})
		body, after = body[length:], at
	}
	return records, nil
}

// line is a connection that fails when it has made no progress for a time.
type line struct {
	net.Conn
	timeout time.Duration
	heard   atomic.Pointer[time.Time]
}

// newLine takes over a connection, and closes it when ctx ends.
func newLine(ctx context.Context, conn net.Conn, timeout time.Duration) *line {
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	l := &line{Conn: conn, timeout: timeout}
	l.heard.Store(new(time.Now()))
	return l
}

func (l *line) silence() time.Duration { return time.Since(*l.heard.Load()) }

func (l *line) Read(p []byte) (int, error) {
	if err := l.SetReadDeadline(time.Now().Add(l.timeout)); err != nil {
		return 0, err
	}
	n, err := l.Conn.Read(p)
	if n > 0 {
		l.heard.Store(new(time.Now()))
	}
	return n, err
}

func (l *line) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		if err = l.SetWriteDeadline(time.Now().Add(l.timeout)); err == nil {
			n, err = l.Conn.Write(p[written:min(len(p), written+bufferBytes)])
		}
		written += n
	}
	return written, err
}

// receipt is how far a replica has come. One goroutine sets it, and another acts on it.
type receipt struct {
	applied, synced atomic.Uint64
	moved           chan struct{}
}

func newReceipt() *receipt { return &receipt{moved: make(chan struct{}, 1)} }

func (r *receipt) set(applied, synced uint64) {
	if a, s := r.applied.Swap(applied), r.synced.Swap(synced); a != applied || s != synced {
		r.nudge()
	}
}

func (r *receipt) nudge() {
	select {
	case r.moved <- struct{}{}:
	default:
	}
}

// report calls send whenever the receipt moves, and in each heartbeat, until that fails or ctx ends.
func (r *receipt) report(ctx context.Context, send func(applied, synced uint64) error) error {
	tick := time.NewTicker(heartbeat)
	defer tick.Stop()
	for {
		select {
		case <-r.moved:
		case <-tick.C:
		case <-ctx.Done():
			return nil
		}
		if err := send(r.applied.Load(), r.synced.Load()); err != nil {
			return err
		}
	}
}

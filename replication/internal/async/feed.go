package async

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

const errNotMillrace command.Error = "ERR only Millrace can follow Millrace: to move data to Redis, use millrace export"

// feed sends the log to one replica. It holds no more of it than one packet.
// It has two goroutines: one sends, and the other reads acknowledgements.
type feed struct {
	syncRequest
	log      journal.Log
	conn     *timeoutConn
	progress *progress
	online   atomic.Bool // the replica has acknowledged a position, so its first sync is over
	ended    <-chan struct{}
}

// ReplConf answers REPLCONF, with which a replica settles the protocol, and asks about its history.
func (n *Node) ReplConf(c *command.Call) error {
	switch {
	case len(c.Args) == 4 && command.Is(c.Args[1], "history"):
		return n.answerHistory(c)
	case len(c.Args) != 3 || !command.Is(c.Args[1], "millrace"):
		return errNotMillrace
	case string(c.Args[2]) != protocolVersion:
		return command.Error("NOPROTO the primary speaks only version " + protocolVersion + " of the replication protocol")
	}
	c.Reply.OK()
	return nil
}

// syncRequest is what a replica asks for with PSYNC.
type syncRequest struct {
	from    journal.Position // the replica's last record
	replica settings.Endpoint
	reads   format.Version // the newest that the replica can apply
}

func parsePSync(c *command.Call) (r syncRequest, err error) {
	args := c.Args
	r.reads = format.V1
	if last := len(args) - 1; last >= 5 && command.Is(args[last-1], "format") {
		version, err := command.IntBetween(args[last], 1, math.MaxUint8)
		if err != nil {
			return r, err
		}
		r.reads = format.Version(version)
		args = args[:last-1]
	}
	if len(args) != 4 && len(args) != 5 {
		return r, errNotMillrace
	}
	r.from, err = parsePosition(args[1], args[2])
	if err != nil {
		return r, err
	}
	host, _, _ := net.SplitHostPort(c.Session.Addr)
	if len(args) == 5 {
		host = string(args[4])
	}
	r.replica, err = parseEndpoint([]byte(host), args[3])
	return r, err
}

// PSync answers PSYNC, by making the caller's connection a feed.
func (n *Node) PSync(c *command.Call) error {
	request, err := parsePSync(c)
	switch {
	case err != nil:
		return err
	case !n.Settings.AppendOnly:
		return errLogNeeded
	case request.reads < n.role.Format():
		return errOutdated(n.role.Format())
	}
	if n.ahead.addr == c.Session.Addr {
		n.ahead = replicaAhead{}
	}
	session := *c.Session
	return n.HandOff(c, func(conn net.Conn) {
		if err := n.Do(n.ctx, func() { n.startFeed(conn, &session, request) }); err != nil {
			_ = conn.Close()
		}
	})
}

func errOutdated(needed format.Version) error {
	return fmt.Errorf("the primary's data has format %d, which the replica's release cannot read: upgrade the replica", needed)
}

func (n *Node) startFeed(conn net.Conn, session *command.Session, request syncRequest) {
	ctx, end := context.WithCancelCause(n.ctx)
	f := &feed{syncRequest: request, log: n.log, conn: newTimeoutConn(ctx, conn, n.Settings.ReplTimeout), progress: newProgress(), ended: ctx.Done()}
	forget := n.ListAsClient(conn, session, func() { end(errKilled) })
	n.setFeeds(append(n.feeds, f))

	_, err := n.log.Read(f.from, 0, 0) // It fails unless the log continues from there.
	resumes := err == nil
	if resumes {
		n.resumes++
	} else {
		n.fullSyncs++
	}
	n.Logger.Info("a replica has connected", "replica", f.replica.String(), "resumes", resumes)
	n.running.Go(func() {
		out := bufio.NewWriterSize(f.conn, bufferBytes) // It keeps its errors for Flush.
		if resumes {
			_, _ = out.WriteString("+CONTINUE\r\n")
			end(f.stream(ctx, out, f.from, func(journal.Position) {}))
		} else {
			_, _ = out.WriteString("+FULLRESYNC\r\n")
			end(n.fullSync(ctx, f, out))
		}
	})
	n.running.Go(func() {
		end(f.readAcks(n.acknowledged))
		_ = n.Do(n.ctx, func() { // If the node is stopping, nothing needs tidying.
			n.Logger.Warn("lost a replica", "replica", f.replica.String(), "error", context.Cause(ctx))
			forget()
			n.setFeeds(slices.DeleteFunc(n.feeds, func(other *feed) bool { return other == f }))
		})
	})
}

func (n *Node) setFeeds(feeds []*feed) {
	n.feeds = feeds
	n.log.SetRetention(n.Settings.ReplBacklogSize)
	n.role.RelayMessages(len(feeds) > 0 || len(n.Settings.Group) > 0)
}

func (n *Node) acknowledged(first bool) {
	if first || n.WakeOnAck.Load() {
		n.Wake()
	}
}

func (f *feed) describe() status.Replica {
	return status.Replica{
		Endpoint: f.replica, Online: f.online.Load(), Silence: f.conn.silence(),
		Received: f.progress.applied.Load(), Synced: f.progress.synced.Load(),
	}
}

// readAcks reads acknowledgements. An empty one is a keepalive from a replica that is not online yet.
func (f *feed) readAcks(acknowledged func(first bool)) error {
	in := bufio.NewReader(f.conn)
	buffer := make([]byte, ackBytes)
	for {
		kind, body, err := packet.Read(io.LimitReader(in, 4*ackBytes), buffer)
		switch {
		case err != nil:
			return err
		case kind != kindAck || len(body) != 0 && len(body) != ackBytes:
			return errMalformed
		case len(body) > 0:
			f.progress.set(binary.LittleEndian.Uint64(body), binary.LittleEndian.Uint64(body[8:]))
			wasOnline := f.online.Swap(true)
			acknowledged(!wasOnline)
		}
	}
}

func (f *feed) awaitApplied(ctx context.Context, index uint64) {
	for f.online.Load() && f.progress.applied.Load() < index {
		select {
		case <-f.progress.moved:
		case <-f.ended:
			return
		case <-ctx.Done():
			return
		}
	}
}

// stream sends the committed records after a position, as they come, and an empty packet in each heartbeat.
// It calls reached with the position that it has sent.
func (f *feed) stream(ctx context.Context, out *bufio.Writer, at journal.Position, reached func(journal.Position)) error {
	tick := time.NewTicker(heartbeat)
	defer tick.Stop()
	var body []byte
	heartbeatDue := true
	for {
		changed := f.log.Changed()
		records, err := f.readRecords(at)
		if err != nil {
			return err
		}
		if len(records) > 0 || heartbeatDue {
			body = appendRecords(body[:0], records)
			if err := errors.Join(packet.Write(out, kindRecords, body), out.Flush()); err != nil {
				return err
			}
			heartbeatDue = false
			if cap(body) > 4*batchBytes { // The buffer of one large record is not kept.
				body = nil
			}
		}
		if len(records) > 0 {
			at = records[len(records)-1].Position
			reached(at)
			continue
		}
		reached(at)
		select {
		case <-changed:
		case <-tick.C:
			heartbeatDue = true
		case <-ctx.Done():
			return nil
		}
	}
}

// readRecords returns the next batch for the replica.
func (f *feed) readRecords(after journal.Position) ([]journal.Record, error) {
	records, err := f.log.Read(after, f.log.Bounds().Committed, batchBytes)
	if errors.Is(err, journal.ErrGone) {
		return nil, errors.New("the log no longer holds what it needs; a larger repl-backlog-size keeps more")
	} else if err != nil {
		return nil, err
	}
	return records, f.checkFormat(records)
}

// checkFormat fails on a step to a format that the replica cannot read. It would store that, and then fail to apply it at every start.
func (f *feed) checkFormat(records []journal.Record) error {
	for _, r := range records {
		if to, _ := format.CutStep(r.Payload); to > f.reads && !r.Members {
			return errOutdated(to)
		}
	}
	return nil
}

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

const errForeign command.Error = "ERR only Millrace can follow Millrace: to move data to Redis, use millrace export"

// feed sends the log to one replica. It holds no more of it than one parcel.
type feed struct {
	log     journal.Log
	replica settings.Endpoint
	reads   format.Version // the newest that the replica can apply
	line    *line
	receipt *receipt
	online  atomic.Bool
	ended   <-chan struct{}
}

// ReplConf answers REPLCONF, with which a replica settles the protocol, and asks about its history.
func (n *Node) ReplConf(c *command.Call) error {
	switch {
	case len(c.Args) == 4 && command.Is(c.Args[1], "history"):
		return n.answerHistory(c)
	case len(c.Args) != 3 || !command.Is(c.Args[1], "millrace"):
		return errForeign
	case string(c.Args[2]) != protocolVersion:
		return command.Error("NOPROTO the primary speaks only version " + protocolVersion + " of the replication protocol")
	}
	c.Reply.OK()
	return nil
}

// PSync answers PSYNC.
func (n *Node) PSync(c *command.Call) error {
	args, reads := c.Args, format.V1
	if last := len(args) - 1; last >= 5 && command.Is(args[last-1], "format") {
		version, err := command.IntBetween(args[last], 1, math.MaxUint8)
		if err != nil {
			return err
		}
		args, reads = args[:last-1], format.Version(version)
	}
	if len(args) != 4 && len(args) != 5 {
		return errForeign
	}
	from, err := parsePosition(args[1], args[2])
	if err != nil {
		return err
	}
	host, _, _ := net.SplitHostPort(c.Session.Addr)
	if len(args) == 5 {
		host = string(args[4])
	}
	replica, err := parseEndpoint([]byte(host), c.Args[3])
	switch {
	case err != nil:
		return err
	case !n.Settings.AppendOnly:
		return errLogNeeded
	case reads < n.role.Format():
		return errOutdated(n.role.Format())
	}
	if n.ahead.addr == c.Session.Addr {
		n.ahead = replicaAhead{}
	}
	session := *c.Session
	return n.HandOff(c, func(conn net.Conn) {
		if n.Do(n.ctx, func() { n.startFeed(conn, &session, replica, reads, from) }) != nil {
			_ = conn.Close()
		}
	})
}

func errOutdated(needed format.Version) error {
	return fmt.Errorf("the primary's data has format %d, which the replica's release cannot read: upgrade the replica", needed)
}

func (n *Node) startFeed(conn net.Conn, session *command.Session, replica settings.Endpoint, reads format.Version, from journal.Position) {
	ctx, end := context.WithCancelCause(n.ctx)
	f := &feed{log: n.log, replica: replica, reads: reads, line: newLine(ctx, conn, n.Settings.ReplTimeout), receipt: newReceipt(), ended: ctx.Done()}
	forget := n.Track(conn, session, func() { end(errKilled) })
	n.setFeeds(append(n.feeds, f))

	_, gone := n.log.Read(from, 0, 0)
	resumes := gone == nil
	if resumes {
		n.resumes++
	} else {
		n.fulls++
	}
	n.Logger.Info("a replica has connected", "replica", replica.String(), "resumes", resumes)
	n.running.Go(func() {
		out := bufio.NewWriterSize(f.line, bufferBytes) // It keeps its errors for Flush.
		if resumes {
			_, _ = out.WriteString("+CONTINUE\r\n")
			end(f.stream(ctx, out, from, func(journal.Position) {}))
		} else {
			_, _ = out.WriteString("+FULLRESYNC\r\n")
			end(n.fullSync(ctx, f, out))
		}
	})
	n.running.Go(func() {
		end(f.listen(n.acknowledged))
		_ = n.Do(n.ctx, func() { // If the node is stopping, nothing needs tidying.
			n.Logger.Warn("lost a replica", "replica", replica.String(), "error", context.Cause(ctx))
			forget()
			n.setFeeds(slices.DeleteFunc(n.feeds, func(other *feed) bool { return other == f }))
		})
	})
}

func (n *Node) setFeeds(feeds []*feed) {
	n.feeds = feeds
	n.log.Keep(n.Settings.ReplBacklogSize)
	n.role.RelayMessages(len(feeds) > 0 || len(n.Settings.Group) > 0)
}

func (n *Node) acknowledged(first bool) {
	if first || n.Awaited.Load() {
		n.Wake()
	}
}

func (f *feed) describe() status.Replica {
	return status.Replica{
		Endpoint: f.replica, Online: f.online.Load(), Silence: f.line.silence(),
		Received: f.receipt.applied.Load(), Synced: f.receipt.synced.Load(),
	}
}

// listen reads acknowledgements. An empty one is from a replica that is not in step yet.
func (f *feed) listen(acknowledged func(first bool)) error {
	in, buffer := bufio.NewReader(f.line), make([]byte, ackBytes)
	for {
		kind, body, err := packet.Read(io.LimitReader(in, 4*ackBytes), buffer)
		switch {
		case err != nil:
			return err
		case kind != kindAck || len(body) != 0 && len(body) != ackBytes:
			return errMalformed
		case len(body) > 0:
			f.receipt.set(binary.LittleEndian.Uint64(body), binary.LittleEndian.Uint64(body[8:]))
			acknowledged(!f.online.Swap(true))
		}
	}
}

func (f *feed) awaitReceipt(ctx context.Context, index uint64) {
	for f.online.Load() && f.receipt.applied.Load() < index {
		select {
		case <-f.receipt.moved:
		case <-f.ended:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (f *feed) stream(ctx context.Context, out *bufio.Writer, at journal.Position, reached func(journal.Position)) error {
	tick := time.NewTicker(heartbeat)
	defer tick.Stop()
	var body []byte
	for beat := true; ; {
		changed := f.log.Changed()
		records, err := f.log.Read(at, f.log.Bounds().Committed, batchBytes)
		if errors.Is(err, journal.ErrGone) {
			return errors.New("the log no longer holds what it needs; a larger repl-backlog-size keeps more")
		} else if err != nil {
			return err
		}
		if err := f.checkFormat(records); err != nil {
			return err
		}
		if len(records) > 0 || beat {
			body = appendRecords(body[:0], records)
			if err := errors.Join(packet.Write(out, kindRecords, body), out.Flush()); err != nil {
				return err
			}
			if beat = false; cap(body) > 4*batchBytes {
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
			beat = true
		case <-ctx.Done():
			return nil
		}
	}
}

// checkFormat keeps from the replica a step to a format that it cannot read, which it would store and then fail to apply at every start.
func (f *feed) checkFormat(records []journal.Record) error {
	for _, r := range records {
		if to, _ := format.CutStep(r.Payload); to > f.reads && !r.Members {
			return errOutdated(to)
		}
	}
	return nil
}

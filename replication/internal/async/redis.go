package async

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/aof"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// replayBytes is about how much of Redis's stream runs between two looks at the clients.
const replayBytes = 64 << 10

// mirror is the place in a Redis's history that the data stands at. It is not stored, so a restart costs a full sync.
type mirror struct {
	history string
	offset  int64
	db      int
}

// followRedis runs the commands that Redis sends, which the engine logs as its own.
func (a *attempt) followRedis() error {
	n := a.node
	options := []string{"REPLCONF", "listening-port", a.announcedPort(), "capa", "eof", "capa", "psync2"}
	if host := a.settings.ReplicaAnnounceIP; host != "" {
		options = append(options, "ip-address", host)
	}
	if _, err := a.ask(options...); err != nil {
		return err
	}
	at := mirror{history: "?", offset: -2}
	var copyOf string
	if err := a.do(func() error { at, copyOf = *cmp.Or(n.mirror, &at), n.state.RedisID; return nil }); err != nil {
		return err
	}
	answer, err := a.ask("PSYNC", at.history, fmt.Sprint(at.offset+1))
	if err != nil {
		return err
	}
	a.startReports(a.sendRedisAck)
	switch words := strings.Fields(answer); {
	case len(words) == 3 && words[0] == "FULLRESYNC":
		offset, err := strconv.ParseInt(words[2], 10, 64)
		if err != nil {
			return refusal(answer)
		}
		// Redis takes a new replication ID when it restarts, changes its role or frees its backlog, and then cannot say what it has kept.
		h := historyUnproven
		if words[1] == copyOf && offset >= at.offset {
			h = historyIncluded
		}
		at.history, at.offset = words[1], offset
		if err := a.loadRDB(h, &at); err != nil {
			return err
		}
	case len(words) == 2 && words[0] == "CONTINUE" && at.offset >= 0:
		at.history = words[1]
	default:
		return refusal(answer)
	}
	if err := a.do(func() error { return n.mirrorFrom(&at) }); err != nil {
		return err
	}
	if err := a.noteSynced(at.history); err != nil {
		return err
	}
	if err := a.enter(status.Connected); err != nil {
		return err
	}
	return a.replay(&at)
}

func (a *attempt) loadRDB(h history, at *mirror) error {
	if err := a.replaceData(h, func() (journal.Incoming, error) { return a.receiveRDB(h, at) }); err != nil {
		return err
	}
	return a.awaitApplied() // A promotion would have the engine load it at one go.
}

// receiveRDB reads a file that comes after its size, or else between two copies of a mark.
func (a *attempt) receiveRDB(h history, at *mirror) (journal.Incoming, error) {
	// If the file has all of the data here, it keeps that data's lineage, so that this node's replicas need set nothing aside.
	var included journal.Lineage
	if h == historyIncluded {
		if err := a.do(func() error { included = a.node.role.Lineage(); return nil }); err != nil {
			return nil, err
		}
	}
	head, err := a.readLine('$')
	if err != nil {
		return nil, err
	}
	mark, marked := strings.CutPrefix(head, "EOF:")
	file := &io.LimitedReader{R: a.in, N: 1<<63 - 1}
	if !marked {
		if file.N, err = strconv.ParseInt(head, 10, 64); err != nil {
			return nil, refusal(head)
		}
	}
	snapshot, db, err := a.node.Engine.ReceiveRDB(file, included)
	if errors.Is(err, engine.ErrUnsupported) {
		return nil, hopeless{err}
	} else if err != nil {
		return nil, err
	}
	if marked {
		end := make([]byte, len(mark))
		if _, err = io.ReadFull(a.in, end); err == nil && string(end) != mark {
			err = errMalformed
		}
	} else if file.N != 0 {
		err = errMalformed
	}
	if at.db = db; err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
}

// replay changes at only in errands.
func (a *attempt) replay(at *mirror) error {
	e, stream := a.node.Engine, aof.NewReader(a.in, at.offset)
	for done := stream.Offset(); ; done = stream.Offset() {
		a.receipt.set(uint64(done), uint64(done))
		a.noteInStep()
		var batch [][][]byte
		for stream.Offset() == done || a.in.Buffered() > 0 && stream.Offset()-done < replayBytes {
			unit, err := stream.Next()
			if err != nil {
				return err
			}
			for _, c := range unit {
				batch = append(batch, command.CloneArgs(c.Args))
			}
		}
		if err := a.do(func() (err error) {
			if at.db, err = e.Replay(at.db, batch); errors.Is(err, engine.ErrUnsupported) {
				return hopeless{err}
			} else if err == nil {
				at.offset = stream.Offset()
				e.Commit()
			}
			return err
		}); err != nil {
			return err
		}
		if err := a.node.log.Flush(); err != nil {
			return err
		}
	}
}

func (a *attempt) sendRedisAck(applied, synced uint64) error {
	if !a.inStep.Load() {
		_, err := a.line.Write([]byte("\n"))
		return err
	}
	return a.tell("REPLCONF", "ACK", fmt.Sprint(applied), "FACK", fmt.Sprint(synced))
}

package async

import (
	"errors"
	"fmt"
	"io"
	"math"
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

// redisPosition is the place in a Redis's replication stream that the data stands at. It is not stored, so a restart
// costs a full sync.
type redisPosition struct {
	replID string
	offset int64
	db     int // that the stream has selected
}

// followRedis runs the commands that Redis sends, which the engine logs as its own.
func (a *attempt) followRedis() error {
	options := []string{"REPLCONF", "listening-port", a.announcedPort(), "capa", "eof", "capa", "psync2"}
	if host := a.settings.ReplicaAnnounceIP; host != "" {
		options = append(options, "ip-address", host)
	}
	if _, err := a.request(options...); err != nil {
		return err
	}
	at, err := a.syncWithRedis()
	if err != nil {
		return err
	}
	if err := a.do(func() error { return a.node.followRedisFrom(&at) }); err != nil {
		return err
	}
	if err := a.noteSynced(at.replID); err != nil {
		return err
	}
	return a.replay(&at)
}

// syncWithRedis resumes or makes a full sync, and returns where the stream of commands then begins.
func (a *attempt) syncWithRedis() (redisPosition, error) {
	n := a.node
	at := redisPosition{replID: "?", offset: -2} // PSYNC ? -1 asks for a full sync.
	var storedID string
	err := a.do(func() error {
		if n.redis != nil {
			at = *n.redis
		}
		storedID = n.state.RedisID
		return nil
	})
	if err != nil {
		return at, err
	}
	answer, err := a.request("PSYNC", at.replID, fmt.Sprint(at.offset+1))
	if err != nil {
		return at, err
	}
	a.startAcks(a.sendRedisAck)
	words := strings.Fields(answer)
	switch {
	case len(words) == 2 && words[0] == "CONTINUE" && at.offset >= 0:
		at.replID = words[1]
		return at, nil
	case len(words) == 3 && words[0] == "FULLRESYNC":
		offset, err := strconv.ParseInt(words[2], 10, 64)
		if err != nil {
			return at, errorReply(answer)
		}
		// Redis takes a new replication ID when it restarts, changes its role or frees its backlog, and then cannot say what it has kept.
		h := historyUnproven
		if words[1] == storedID && offset >= at.offset {
			h = historyIncluded
		}
		db, err := a.fullSyncFromRedis(h)
		if err != nil {
			return at, err
		}
		// The data is loaded in slices now, since followRedisFrom would have the engine load it at one go.
		return redisPosition{replID: words[1], offset: offset, db: db}, a.awaitApplied()
	}
	return at, errorReply(answer)
}

// fullSyncFromRedis replaces the data with an RDB file, and returns the database that the stream has selected.
func (a *attempt) fullSyncFromRedis(h history) (db int, _ error) {
	// Redis has begun its snapshot by now. With the phase set first, a refusal is followed by the long pause.
	if err := a.setPhase(status.Syncing); err != nil {
		return 0, err
	}
	if err := a.checkHistory(h); err != nil {
		return 0, err
	}
	snapshot, db, err := a.receiveRDB(h)
	if err != nil {
		return 0, err
	}
	defer snapshot.Close()
	return db, a.replaceData(h, snapshot)
}

// receiveRDB reads a file that comes after its size, or else between two copies of a delimiter.
func (a *attempt) receiveRDB(h history) (_ journal.Incoming, db int, _ error) {
	// If the file has all of the data here, it keeps that data's lineage, so that this node's replicas need set nothing aside.
	var included journal.Lineage
	if h == historyIncluded {
		if err := a.do(func() error { included = a.node.role.Lineage(); return nil }); err != nil {
			return nil, 0, err
		}
	}
	head, err := a.readLine('$')
	if err != nil {
		return nil, 0, err
	}
	delimiter, delimited := strings.CutPrefix(head, "EOF:")
	file := &io.LimitedReader{R: a.in, N: math.MaxInt64}
	if !delimited {
		file.N, err = strconv.ParseInt(head, 10, 64)
		if err != nil {
			return nil, 0, errorReply(head)
		}
	}
	snapshot, db, err := a.node.Engine.ReceiveRDB(file, included)
	if err != nil {
		return nil, 0, permanentIfUnsupported(err)
	}
	if delimited {
		err = a.readDelimiter(delimiter)
	} else if file.N != 0 {
		err = errMalformed
	}
	if err != nil {
		snapshot.Close()
		return nil, 0, err
	}
	return snapshot, db, nil
}

func (a *attempt) readDelimiter(want string) error {
	got := make([]byte, len(want))
	if _, err := io.ReadFull(a.in, got); err != nil {
		return err
	}
	if string(got) != want {
		return errMalformed
	}
	return nil
}

func permanentIfUnsupported(err error) error {
	if errors.Is(err, engine.ErrUnsupported) {
		return permanentError{err}
	}
	return err
}

// replay runs Redis's commands until the link fails, and acknowledges an offset only once it is synced.
// The loop reads at, so it is changed only in tasks.
func (a *attempt) replay(at *redisPosition) error {
	e := a.node.Engine
	stream := aof.NewReader(a.in, at.offset)
	for {
		done := uint64(stream.Offset())
		a.progress.set(done, done)
		a.goOnline()
		batch, err := a.readBatch(stream)
		if err != nil {
			return err
		}
		err = a.do(func() (err error) {
			at.db, err = e.Replay(at.db, batch)
			if err != nil {
				return permanentIfUnsupported(err)
			}
			at.offset = stream.Offset()
			e.EndRecord()
			return nil
		})
		if err != nil {
			return err
		}
		if err := a.node.log.Flush(); err != nil {
			return err
		}
	}
}

// readBatch waits for one command or transaction, and adds those that have arrived with it, up to replayBytes.
func (a *attempt) readBatch(stream *aof.Reader) (batch [][][]byte, _ error) {
	start := stream.Offset()
	for {
		commands, err := stream.Next()
		if err != nil {
			return nil, err
		}
		for _, c := range commands {
			batch = append(batch, command.CloneArgs(c.Args))
		}
		if a.in.Buffered() == 0 || stream.Offset()-start >= replayBytes {
			return batch, nil
		}
	}
}

func (a *attempt) sendRedisAck(applied, synced uint64) error {
	if !a.online.Load() {
		_, err := a.conn.Write([]byte("\n"))
		return err
	}
	return a.sendCommand("REPLCONF", "ACK", fmt.Sprint(applied), "FACK", fmt.Sprint(synced))
}

package engine

import (
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/formats/migration"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// Mirror implements journal.Role.
func (r role) Mirror() error {
	if err := r.Lead(nil); err != nil {
		return err
	}
	r.replica.mirroring = true
	r.chooseExpiryMode()
	return nil
}

// ReceiveRDB stores one RDB file as a snapshot of a new history, with one key in memory at a time. db is the
// database that the commands after it start in. included is the earlier history whose writes are all in the file, if any.
// Any goroutine may call it.
func (e *Engine) ReceiveRDB(from io.Reader, included journal.Lineage) (_ journal.Incoming, db int, _ error) {
	job := migrationJob(e.options)
	snapshot, err := e.store.Compose(func(write func([]byte) error) (err error) {
		if err := write(format.Step(format.Newest)); err != nil {
			return err
		}
		db, err = job.Convert(from, write)
		if err != nil || len(included) == 0 {
			return err
		}
		return write(keyspace.EncodeLineage(included))
	})
	return snapshot, db, err
}

// Replay runs commands that a Redis has sent its replica, starting in a database, and returns the one that they end in.
// After an error that is not ErrUnsupported, none has run.
func (e *Engine) Replay(db int, commands [][][]byte) (int, error) {
	steps, bytes := make([]migration.Step, 0, len(commands)), 0
	for _, args := range commands {
		step, err := migration.Translate(e.table, args)
		if err != nil {
			return db, unsupported(args, err)
		} else if step.Spec != nil {
			steps, bytes = append(steps, step), bytes+command.ArgBytes(args)
		}
	}
	if e.replica.following {
		return db, errors.New("a follower runs no commands")
	}
	if err := e.keepRoom(command.Write, bytes); err != nil {
		return db, err
	}
	e.readClock()
	s := &e.timers
	s.DB, e.space.Expiry = db, keyspace.KeepExpired // Redis says when a key has expired.
	defer e.serveWaiters()
	defer e.chooseExpiryMode()
	for _, step := range steps {
		s.Out.Truncate(0)
		err := step.Run(e.enter(s, &s.Out))
		e.depth--
		if e.space.Settle(); err != nil {
			return db, unsupported(step.Args, err)
		}
	}
	return s.DB, nil
}

func unsupported(args [][]byte, cause error) error {
	return fmt.Errorf("%w: the command %.100q: %w", ErrUnsupported, args[:min(len(args), 2)], cause)
}

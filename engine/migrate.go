package engine

import (
	"context"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/migration"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// Import makes a new data directory from Redis's files: source is an RDB file, an append-only
// file, an appendonlydir or its manifest. After an error the directory is as it was.
func Import(ctx context.Context, o Options, source string) error {
	return migrationJob(o).Import(ctx, source)
}

// Export writes the data of a directory that is not in use to an RDB file that Redis 7.0 loads.
// It logs a warning for each setting that the format cannot carry, and refuses to lose a message.
func Export(ctx context.Context, o Options, path string) error {
	return migrationJob(o).Export(ctx, path)
}

// ReceiveRDB stores one RDB file as a snapshot of a new history, with one key in memory at a time. db is the
// database that the commands after it start in. included is the earlier history whose writes are all in the file, if any.
// Any goroutine may call it.
func (e *Engine) ReceiveRDB(from io.Reader, included journal.Lineage) (_ journal.Incoming, db int, _ error) {
	job := migrationJob(e.options)
	snapshot, err := e.store.BuildSnapshot(func(write func([]byte) error) (err error) {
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
	return e.executor.Replay(db, commands)
}

func migrationJob(o Options) migration.Job {
	o.fillDefaults()
	modules := func(space *keyspace.Keyspace) []command.Module { return dataModules(o.Modules, space) }
	return migration.Job{FS: o.FS, Dir: o.Settings.Dir, Logger: o.Logger, Clock: o.Clock, Modules: modules, Choices: o.Migration}
}

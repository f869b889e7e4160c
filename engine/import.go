package engine

import (
	"context"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/migration"
	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/internal/core"
)

// Import makes a new data directory from Redis's files: source is an RDB file, an append-only
// file, an appendonlydir or its manifest. After an error the directory is as it was.
func Import(ctx context.Context, o core.Options, source string) error {
	return migrationJob(o).Import(ctx, source)
}

func migrationJob(o core.Options) migration.Job {
	o.FillDefaults()
	modules := func(space *keyspace.Keyspace) []command.Module { return dataModules(o.Modules, space) }
	return migration.Job{FS: o.FS, Dir: o.Settings.Dir, Logger: o.Logger, Clock: o.Clock, Modules: modules, Choices: o.Migration}
}

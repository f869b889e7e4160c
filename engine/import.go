package engine

import (
	"context"

	"github.com/millrace-mq/millrace/engine/internal/formats/migration"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Import makes a new data directory from Redis's files: source is an RDB file, an append-only
// file, an appendonlydir or its manifest. After an error the directory is as it was.
func Import(ctx context.Context, o Options, source string) error {
	return migrationJob(o).Import(ctx, source)
}

func migrationJob(o Options) migration.Job {
	o.fillDefaults()
	modules := func(space *keyspace.Keyspace) []command.Module { return dataModules(o.Modules, space) }
	return migration.Job{FS: o.FS, Dir: o.Settings.Dir, Logger: o.Logger, Clock: o.Clock, Modules: modules, Choices: o.Migration}
}

// MigrationChoices settle what Import or Export would otherwise refuse.
type MigrationChoices = migration.Choices

// The values of MigrationChoices.
const (
	AppendSchedules = migration.AppendSchedules
	DropSchedules   = migration.DropSchedules
	ForRedis7       = migration.ForRedis7
	ForRedis88      = migration.ForRedis88
	ForValkey9      = migration.ForValkey9
)

// ErrUnsupported marks a fault in what Redis has sent, as opposed to one in receiving or storing it.
var ErrUnsupported = migration.ErrUnsupported

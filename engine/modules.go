package engine

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/commands/catalog"
	"github.com/millrace-mq/millrace/engine/internal/commands/keys"
	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts"
	"github.com/millrace-mq/millrace/engine/internal/commands/sorting"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/engine/internal/values/lists"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/engine/internal/values/strs"
	"github.com/millrace-mq/millrace/engine/internal/values/zsets"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// dataModules returns the value types, with the commands that need nothing but a keyspace.
func dataModules(plugged []command.Module, space *keyspace.Keyspace) []command.Module {
	data := slices.Concat(plugged, []command.Module{
		lists.Module(),
		strs.Module(),
		strs.BitmapModule(),
		hashes.Module(),
		sets.Module(),
		zsets.Module(),
	})
	return append(data, keys.Module(space), sorting.Module(), payloads.Module(data...))
}

// modules returns all commands and value types: those that were plugged in, and the engine's own.
func (e *Engine) modules() []command.Module {
	return append(dataModules(e.options.Modules, e.space),
		e.transactionModule(),
		scripts.Module(scriptHost{e}, e.options.Logger),
		e.hub.Module(func() *pubsub.Subscriber { return &e.current.subscriber }),
		e.connectionModule(),
		e.serverModule(),
		e.snapshotModule(),
		e.backupModule(),
		e.memoryModule(),
		e.queueModule(),
		e.stats.Module(),
		catalog.Module(e.table),
		catalog.Absent(),
	)
}

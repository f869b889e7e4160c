package engine

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/catalog"
	"github.com/millrace-mq/millrace/engine/internal/hashes"
	"github.com/millrace-mq/millrace/engine/internal/keys"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/lists"
	"github.com/millrace-mq/millrace/engine/internal/payloads"
	"github.com/millrace-mq/millrace/engine/internal/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/scripts"
	"github.com/millrace-mq/millrace/engine/internal/sets"
	"github.com/millrace-mq/millrace/engine/internal/sorting"
	"github.com/millrace-mq/millrace/engine/internal/strs"
	"github.com/millrace-mq/millrace/engine/internal/zsets"
	"github.com/millrace-mq/millrace/internal/command"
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
func (e *engine) modules() []command.Module {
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

package engine

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/commands/basics"
	"github.com/millrace-mq/millrace/engine/internal/commands/catalog"
	"github.com/millrace-mq/millrace/engine/internal/commands/keys"
	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/engine/internal/commands/queues"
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

// addCommands fills the table: with the commands that were plugged in, and the engine's own.
func (e *Engine) addCommands() {
	table, space := e.options.Table, e.data.Space
	currentSubscriber := func() *pubsub.Subscriber { return &e.sessions.Current().Subscriber }
	modules := slices.Concat(
		dataModules(e.options.Modules, space),
		[]command.Module{e.executor.TransactionModule(), e.executor.ScriptModule(), e.sessions.Hub.Module(currentSubscriber)},
		basics.Modules(e.sessions),
		[]command.Module{
			e.snapshots.Module(), e.backups.Module(), e.memory.Module(), queues.Module(space),
			e.stats.Module(), catalog.Module(table), catalog.Absent(),
		},
	)
	for _, m := range modules {
		table.Add(m)
	}
}

// Package streams is the stream type and its commands: entries, consumer groups and managed delivery.
package streams

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/policy"
	"github.com/millrace-mq/millrace/streams/internal/schedules"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// Module returns the stream type and its commands, for an engine to plug in.
func Module() command.Module {
	return command.Module{
		Group:      "stream",
		Categories: command.CatStream,
		Commands:   slices.Concat(entryCommands(), consumerCommands(), []command.Spec{xgroupCommand(), xinfoCommand(), schedules.Command(stream.OpenScheduled)}),
		Types:      []command.Type{stream.Type()},
	}
}

const (
	referencesSyntax = "[KEEPREF|DELREF|ACKED]"
	trimSyntax       = "MAXLEN|MINID [=|~] threshold [LIMIT count]"
	idsSyntax        = "IDS numids id [id ...]"
	readSyntax       = "[COUNT count] [MAXCOUNT count] [MAXSIZE bytes] [BLOCK milliseconds]"
	streamsSyntax    = "STREAMS key [key ...] id [id ...]"

	fastWrite = command.Write | command.Fast
)

func entryCommands() []command.Spec {
	read, written := command.KeyAt(1, command.Reads), command.KeyAt(1, command.Writes)
	return []command.Spec{
		{Name: "xadd", Arity: -5, Flags: fastWrite | command.DenyOOM, Keys: written, Run: xadd,
			Syntax: "key [NOMKSTREAM] " + referencesSyntax + " [IDMP producer id | IDMPAUTO producer] [IFLAST id] [" +
				trimSyntax + "] *|id field value [field value ...]",
			Summary: "Appends an entry to a stream."},
		{Name: "xlen", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.KeyAt(1, command.Inspects), Run: xlen,
			Syntax: "key", Summary: "Counts the entries of a stream."},
		{Name: "xrange", Arity: -4, Flags: command.ReadOnly, Keys: read, Run: xrange,
			Syntax: "key start end [COUNT count]", Summary: "Reads the entries from one ID to another."},
		{Name: "xrevrange", Arity: -4, Flags: command.ReadOnly, Keys: read, Run: xrevrange,
			Syntax: "key end start [COUNT count]", Summary: "Is XRANGE, newest first."},
		{Name: "xread", Arity: -4, Flags: command.ReadOnly | command.Blocking, FindKeys: readKeys, Run: xread,
			Syntax: readSyntax + " " + streamsSyntax, Summary: "Reads the entries after an ID in each stream, waiting if need be."},
		{Name: "xdel", Arity: -3, Flags: fastWrite, Keys: written, Run: xdel,
			Syntax: "key id [id ...]", Summary: "Deletes entries."},
		{Name: "xdelex", Arity: -5, Flags: fastWrite, Keys: written, Run: xdelex,
			Syntax: "key " + referencesSyntax + " " + idsSyntax, Summary: "Deletes entries, with regard to the groups that need them."},
		{Name: "xtrim", Arity: -4, Flags: command.Write, Keys: written, Run: xtrim,
			Syntax: "key " + trimSyntax + " " + referencesSyntax, Summary: "Removes the oldest entries."},
		{Name: "xsetid", Arity: -3, Flags: fastWrite | command.DenyOOM, Keys: written, Run: xsetid,
			Syntax: "key last-id [ENTRIESADDED count] [MAXDELETEDID id]", Summary: "Sets a stream's last ID and counters."},
		{Name: "xcfgset", Arity: -2, Flags: fastWrite, Keys: written, Run: xcfgset,
			Syntax: "key [IDMP-DURATION seconds] [IDMP-MAXSIZE count | IDMP-MAXBYTES bytes] [RETAIN ALL|UNACKED] " +
				"[MAXAGE milliseconds] [MAXBYTES bytes] [WHENFULL REJECT|DROP] [KIND name]",
			Summary: "Sets what a stream is for, what it keeps, and how long it recognises repeats."},
	}
}

// consumerCommands are not DenyOOM: consuming is how a full broker gets room again.
func consumerCommands() []command.Spec {
	written, claimed := command.KeyAt(1, command.Writes), command.KeyAt(1, command.ReadsWrites)
	return []command.Spec{
		{Name: "xreadgroup", Arity: -7, Flags: command.Write | command.Blocking, FindKeys: readKeys, Run: xreadgroup,
			Syntax:  "GROUP group consumer " + readSyntax + " [CLAIM min-idle-time] [NOACK] [WITHATTEMPTS] " + streamsSyntax,
			Summary: "Takes messages for a consumer, or rereads its own, waiting if need be."},
		{Name: "xack", Arity: -4, Flags: fastWrite, Keys: written, Run: xack,
			Syntax: "key group id [id ...]", Summary: "Acknowledges messages."},
		{Name: "xackdel", Arity: -6, Flags: fastWrite, Keys: written, Run: xackdel,
			Syntax: "key group " + referencesSyntax + " " + idsSyntax, Summary: "Acknowledges messages and deletes their entries."},
		{Name: "xnack", Arity: -7, Flags: fastWrite, Keys: written, Run: xnack,
			Syntax: "key group SILENT|FAIL|FATAL " + idsSyntax + " [RETRYCOUNT count] [FORCE] [CONSUMER name] [ATTEMPT count] " +
				"[DELAY milliseconds] [REASON text]",
			Summary: "Gives messages back."},
		{Name: "xpending", Arity: -3, Flags: command.ReadOnly, Keys: command.KeyAt(1, command.Reads), Run: xpending,
			Syntax: "key group [[IDLE min-idle-time] start end count [consumer]]", Summary: "Shows a group's unacknowledged messages."},
		{Name: "xclaim", Arity: -6, Flags: fastWrite, Keys: claimed, Run: xclaim,
			Syntax: "key group consumer min-idle-time id [id ...] [IDLE milliseconds] [TIME unix-milliseconds] " +
				"[RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id] [ALONE]",
			Summary: "Takes over pending messages, or extends their deadline."},
		{Name: "xautoclaim", Arity: -6, Flags: fastWrite, Keys: claimed, Run: xautoclaim,
			Syntax: "key group consumer min-idle-time start [COUNT count] [JUSTID]", Summary: "Finds idle messages and takes them over."},
		{Name: "xredrive", Arity: -2, Flags: command.Write, Keys: claimed, Run: xredrive,
			Syntax: "key [COUNT count | " + idsSyntax + "]", Summary: "Sends dead letters back to the groups that failed them."},
	}
}

func xgroupCommand() command.Spec {
	key := command.KeyAt(2, command.Writes)
	return command.Spec{Name: "xgroup", Arity: -2, Summary: "Manages consumer groups.", Subcommands: []command.Spec{
		{Name: "create", Arity: -5, Flags: command.Write, Keys: key, Run: xgroupCreate,
			Syntax: "key group id|$ [MKSTREAM] [ENTRIESREAD count]", Summary: "Creates a group."},
		{Name: "setid", Arity: -5, Flags: command.Write, Keys: key, Run: xgroupSetID,
			Syntax: "key group id|$ [ENTRIESREAD count]", Summary: "Sets the ID after which entries are new to a group."},
		{Name: "destroy", Arity: 4, Flags: command.Write, Keys: key, Run: xgroupDestroy,
			Syntax: "key group", Summary: "Removes a group."},
		{Name: "createconsumer", Arity: 5, Flags: command.Write, Keys: key, Run: xgroupCreateConsumer,
			Syntax: "key group consumer", Summary: "Adds a consumer to a group."},
		{Name: "delconsumer", Arity: 5, Flags: command.Write, Keys: key, Run: xgroupDelConsumer,
			Syntax: "key group consumer", Summary: "Removes a consumer from a group."},
		{Name: "leave", Arity: 5, Flags: command.Write, Keys: key, Run: xgroupLeave,
			Syntax: "key group consumer", Summary: "Gives back a consumer's messages, using no attempt, and removes it."},
		{Name: "policy", Arity: -4, Flags: command.Write, Keys: key, FindKeys: policyKeys, Run: xgroupPolicy,
			Syntax:  "key group " + policy.Syntax(),
			Summary: "Sets how the broker retries, orders and limits a group's messages."},
	}}
}

func xinfoCommand() command.Spec {
	key := command.KeyAt(2, command.Reads)
	return command.Spec{Name: "xinfo", Arity: -2, Summary: "Describes streams and their groups.", Subcommands: []command.Spec{
		{Name: "stream", Arity: -3, Flags: command.ReadOnly, Keys: key, Run: xinfoStream,
			Syntax: "key [FULL [COUNT count]]", Summary: "Describes a stream."},
		{Name: "groups", Arity: 3, Flags: command.ReadOnly, Keys: key, Run: xinfoGroups,
			Syntax: "key", Summary: "Describes a stream's groups."},
		{Name: "consumers", Arity: 4, Flags: command.ReadOnly, Keys: key, Run: xinfoConsumers,
			Syntax: "key group", Summary: "Describes a group's consumers."},
		{Name: "policy", Arity: 4, Flags: command.ReadOnly, Keys: key, Run: xinfoPolicy,
			Syntax: "key group", Summary: "Shows a group's policy, where its messages are, and its totals."},
		{Name: "header", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: key, Run: xinfoHeader,
			Syntax: "key", Summary: "Shows a stream's kind, last ID and counts, and reads no entry."},
		{Name: "storage", Arity: 3, Flags: command.ReadOnly, Keys: key, Run: xinfoStorage,
			Syntax: "key", Summary: "Shows how many bytes of a stream's entries are in memory, and how many on disk."},
		{Name: "retention", Arity: 3, Flags: command.ReadOnly, Keys: key, Run: xinfoRetention,
			Syntax: "key", Summary: "Shows what a stream keeps, and its size."},
	}}
}

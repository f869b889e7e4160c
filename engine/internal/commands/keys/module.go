// Package keys has the commands that work on keys of any type, and on whole databases.
package keys

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// handlers need more of the keyspace than command.Keys shows: other databases, and all of a database's keys.
type handlers struct {
	space *keyspace.Keyspace
}

const (
	fastRead  = command.ReadOnly | command.Fast
	fastWrite = command.Write | command.Fast
)

// Module returns the generic commands.
func Module(space *keyspace.Keyspace) command.Module {
	h := handlers{space}
	commands := slices.Concat(h.keyCommands(), h.expiryCommands(), h.databaseCommands())
	for i := range commands {
		commands[i].Categories |= command.CatKeyspace
	}
	return command.Module{Group: "generic", Commands: append(commands,
		command.Spec{Name: "object", Arity: -2, Subcommands: h.objectCommands(), Summary: "Shows how a key is held."},
		command.Spec{Name: "select", Arity: 2, Flags: command.Fast, Categories: command.CatConnection, Run: selectDB,
			Syntax: "index", Summary: "Chooses the connection's database."},
	)}
}

func (h handlers) keyCommands() []command.Spec {
	const many = "key [key ...]"
	deleted, inspected := command.KeysBetween(1, -1, command.Writes), command.KeysBetween(1, -1, command.Inspects)
	source, destination := command.KeyAt(1, command.ReadsWrites), command.KeyAt(2, command.Writes)
	return []command.Spec{
		{Name: "del", Arity: -2, Flags: command.Write, Keys: deleted, Run: del,
			Syntax: many, Summary: "Removes keys. Their memory is freed in the background."},
		{Name: "unlink", Arity: -2, Flags: fastWrite, Keys: deleted, Run: del,
			Syntax: many, Summary: "Is DEL."},
		{Name: "exists", Arity: -2, Flags: fastRead, Keys: inspected, Run: h.exists,
			Syntax: many, Summary: "Counts the keys that exist."},
		{Name: "touch", Arity: -2, Flags: fastRead, Keys: inspected, Run: h.touch,
			Syntax: many, Summary: "Marks keys as just used."},
		{Name: "type", Arity: 2, Flags: fastRead, Keys: command.KeyAt(1, command.Inspects), Run: h.typeOf,
			Syntax: "key", Summary: "Names the type of a key's value."},
		{Name: "rename", Arity: 3, Flags: command.Write, Keys: slices.Concat(source, destination), Run: h.rename,
			Syntax: "key newkey", Summary: "Renames a key, in place of any that has the new name."},
		{Name: "renamenx", Arity: 3, Flags: fastWrite, Keys: slices.Concat(source, destination), Run: h.renamenx,
			Syntax: "key newkey", Summary: "Renames a key, unless the new name is taken."},
		{Name: "copy", Arity: -3, Flags: command.Write | command.DenyOOM, Run: h.copy,
			Keys:   slices.Concat(command.KeyAt(1, command.Reads), destination),
			Syntax: "source destination [DB index] [REPLACE]", Summary: "Copies a key's value and expiry to another key."},
		{Name: "move", Arity: 3, Flags: fastWrite, Keys: source, Run: h.move,
			Syntax: "key index", Summary: "Moves a key to another database, unless it is there already."},
	}
}

func (h handlers) expiryCommands() []command.Spec {
	const conditions = " [NX|XX|GT|LT]"
	read, written := command.KeyAt(1, command.Reads), command.KeyAt(1, command.Writes)
	return []command.Spec{
		{Name: "expire", Arity: -3, Flags: fastWrite, Keys: written, Run: h.expire(seconds, fromNow),
			Syntax: "key seconds" + conditions, Summary: "Has a key expire after some seconds."},
		{Name: "pexpire", Arity: -3, Flags: fastWrite, Keys: written, Run: h.expire(milliseconds, fromNow),
			Syntax: "key milliseconds" + conditions, Summary: "Has a key expire after some milliseconds."},
		{Name: "expireat", Arity: -3, Flags: fastWrite, Keys: written, Run: h.expire(seconds, fromEpoch),
			Syntax: "key unix-seconds" + conditions, Summary: "Has a key expire at a Unix second."},
		{Name: "pexpireat", Arity: -3, Flags: fastWrite, Keys: written, Run: h.expire(milliseconds, fromEpoch),
			Syntax: "key unix-milliseconds" + conditions, Summary: "Has a key expire at a Unix millisecond."},
		{Name: "persist", Arity: 2, Flags: fastWrite, Keys: written, Run: persist,
			Syntax: "key", Summary: "Removes a key's expiry."},
		{Name: "ttl", Arity: 2, Flags: fastRead, Keys: read, Run: h.ttl(seconds, fromNow),
			Syntax: "key", Summary: "Gives the seconds until a key expires."},
		{Name: "pttl", Arity: 2, Flags: fastRead, Keys: read, Run: h.ttl(milliseconds, fromNow),
			Syntax: "key", Summary: "Gives the milliseconds until a key expires."},
		{Name: "expiretime", Arity: 2, Flags: fastRead, Keys: read, Run: h.ttl(seconds, fromEpoch),
			Syntax: "key", Summary: "Gives the Unix second at which a key expires."},
		{Name: "pexpiretime", Arity: 2, Flags: fastRead, Keys: read, Run: h.ttl(milliseconds, fromEpoch),
			Syntax: "key", Summary: "Gives the Unix millisecond at which a key expires."},
	}
}

func (h handlers) databaseCommands() []command.Spec {
	return []command.Spec{
		{Name: "dbsize", Arity: 1, Flags: fastRead, Run: h.dbsize, Summary: "Counts the keys of the database."},
		{Name: "scan", Arity: -2, Flags: command.ReadOnly, Run: h.scan,
			Syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]", Summary: "Lists the keys of the database, a few at a time."},
		{Name: "keys", Arity: 2, Flags: command.ReadOnly, Categories: command.CatDangerous, Run: h.keys,
			Syntax: "pattern", Summary: "Lists all keys that match, while other clients wait."},
		{Name: "randomkey", Arity: 1, Flags: command.ReadOnly, Run: h.randomkey, Summary: "Names a key at random."},
		{Name: "swapdb", Arity: 3, Flags: fastWrite, Categories: command.CatDangerous, Run: h.swapdb,
			Syntax: "index1 index2", Summary: "Exchanges the contents of two databases."},
		{Name: "flushdb", Arity: -1, Flags: command.Write, Categories: command.CatDangerous, Run: h.flushdb,
			Syntax: "[ASYNC|SYNC]", Summary: "Removes every key of the database. Memory is freed in the background."},
		{Name: "flushall", Arity: -1, Flags: command.Write, Categories: command.CatDangerous, Run: h.flushall,
			Syntax: "[ASYNC|SYNC]", Summary: "Is FLUSHDB for every database."},
	}
}

func (h handlers) objectCommands() []command.Spec {
	about := func(name, summary string, describe func(*command.Call, command.Value) error) command.Spec {
		return command.Spec{Name: name, Arity: 3, Flags: command.ReadOnly, Categories: command.CatKeyspace,
			Keys: command.KeyAt(2, command.Inspects), Run: h.object(describe), Syntax: "key", Summary: summary}
	}
	return []command.Spec{
		about("encoding", "Names the layout of a key's value.", objectEncoding),
		about("freq", "Gives a key's use counter, under an LFU policy.", h.objectFreq),
		about("idletime", "Gives the seconds since a key was used.", h.objectIdletime),
		about("refcount", "Gives 1: keys share no values.", objectRefcount),
	}
}

func (h handlers) selected(c *command.Call) *keyspace.DB { return h.space.DB(c.Session.DB) }

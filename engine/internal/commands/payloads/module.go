// Package payloads converts between stored values and Redis's serialized ones, and serves DUMP and RESTORE.
package payloads

import "github.com/millrace-mq/millrace/internal/contracts/command"

// Module returns DUMP and RESTORE, for the value types of the given modules.
func Module(modules ...command.Module) command.Module {
	return command.Module{
		Group:      "generic",
		Categories: command.CatKeyspace,
		Commands: []command.Spec{
			{Name: "dump", Arity: 2, Flags: command.ReadOnly, Keys: command.KeyAt(1, command.Reads), Run: dump,
				Syntax: "key", Summary: "Serializes all of a key, in an extension of Redis's format."},
			{Name: "restore", Arity: -4, Flags: command.Write | command.DenyOOM, Categories: command.CatDangerous,
				Keys: command.KeyAt(1, command.Writes), Run: TypesOf(modules).restore,
				Syntax:  "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ frequency]",
				Summary: "Creates a key from what DUMP returned, here or in Redis."},
		},
	}
}

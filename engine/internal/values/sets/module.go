package sets

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Module returns the set type and its commands.
func Module() command.Module {
	return command.Module{
		Group:      "set",
		Categories: command.CatSet,
		Types:      []command.Type{{Kind: command.KindSet, New: func() command.Value { return &Set{} }, FromPlain: fromPlain}},
		Commands: []command.Spec{
			{
				Name: "sadd", Run: sadd, Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key member [member ...]",
				Summary: "Adds members, and returns how many are new.",
			},
			{
				Name: "srem", Run: srem, Arity: -3, Flags: command.Write | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key member [member ...]",
				Summary: "Removes members, and the key with the last one.",
			},
			{
				Name: "smove", Run: smove, Arity: 4, Flags: command.Write | command.Fast,
				Keys:    append(command.KeyAt(1, command.ReadsWrites), command.KeyAt(2, command.Writes)...),
				Syntax:  "source destination member",
				Summary: "Moves a member to another set.",
			},
			{
				Name: "spop", Run: spop, Arity: -2, Flags: command.Write | command.Fast,
				Keys:    command.KeyAt(1, command.ReadsWrites),
				Syntax:  "key [count]",
				Summary: "Removes and returns members picked at random.",
			},
			{
				Name: "scard", Run: members.Read(scard), Arity: 2, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Inspects),
				Syntax:  "key",
				Summary: "Counts the members.",
			},
			{
				Name: "sismember", Run: members.Read(sismember), Arity: 3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Inspects),
				Syntax:  "key member",
				Summary: "Tells whether a member exists.",
			},
			{
				Name: "smismember", Run: members.Read(smismember), Arity: -3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key member [member ...]",
				Summary: "Tells for each member whether it exists.",
			},
			{
				Name: "smembers", Run: members.Read(smembers), Arity: 2, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key",
				Summary: "Returns every member.",
			},
			{
				Name: "srandmember", Run: srandmember, Arity: -2, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key [count]",
				Summary: "Picks members at random; a negative count allows repeats.",
			},
			{
				Name: "sscan", Run: sscan, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key cursor [MATCH pattern] [COUNT count]",
				Summary: "Goes through the members a page at a time.",
			},
			{
				Name: "sunion", Run: sunion, Arity: -2, Flags: command.ReadOnly,
				Keys:    command.KeysBetween(1, -1, command.Reads),
				Syntax:  "key [key ...]",
				Summary: "Returns the members that are in any of the sets.",
			},
			{
				Name: "sinter", Run: sinter, Arity: -2, Flags: command.ReadOnly,
				Keys:    command.KeysBetween(1, -1, command.Reads),
				Syntax:  "key [key ...]",
				Summary: "Returns the members that are in all of the sets.",
			},
			{
				Name: "sdiff", Run: sdiff, Arity: -2, Flags: command.ReadOnly,
				Keys:    command.KeysBetween(1, -1, command.Reads),
				Syntax:  "key [key ...]",
				Summary: "Returns the members that only the first set has.",
			},
			{
				Name: "sunionstore", Run: sunionstore, Arity: -3, Flags: command.Write | command.DenyOOM,
				Keys:    append(command.KeyAt(1, command.Writes), command.KeysBetween(2, -1, command.Reads)...),
				Syntax:  "destination key [key ...]",
				Summary: "Stores what SUNION would return.",
			},
			{
				Name: "sinterstore", Run: sinterstore, Arity: -3, Flags: command.Write | command.DenyOOM,
				Keys:    append(command.KeyAt(1, command.Writes), command.KeysBetween(2, -1, command.Reads)...),
				Syntax:  "destination key [key ...]",
				Summary: "Stores what SINTER would return.",
			},
			{
				Name: "sdiffstore", Run: sdiffstore, Arity: -3, Flags: command.Write | command.DenyOOM,
				Keys:    append(command.KeyAt(1, command.Writes), command.KeysBetween(2, -1, command.Reads)...),
				Syntax:  "destination key [key ...]",
				Summary: "Stores what SDIFF would return.",
			},
			{
				Name: "sintercard", Run: sintercard, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeysCountedAt(1, command.Reads),
				Syntax:  "numkeys key [key ...] [LIMIT limit]",
				Summary: "Counts the members that are in all of the sets.",
			},
		},
	}
}

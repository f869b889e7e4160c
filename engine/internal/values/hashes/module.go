package hashes

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Module returns the hash type and its commands.
func Module() command.Module {
	return command.Module{
		Group:      "hash",
		Categories: command.CatHash,
		Types:      []command.Type{{Kind: command.KindHash, New: func() command.Value { return &Hash{} }, FromPlain: fromPlain}},
		Commands: []command.Spec{
			{
				Name: "hset", Run: hset, Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key field value [field value ...]",
				Summary: "Sets fields, and returns how many are new.",
			},
			{
				Name: "hmset", Run: hmset, Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key field value [field value ...]",
				Summary: "Sets fields; an older form of HSET.",
			},
			{
				Name: "hsetnx", Run: hsetnx, Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key field value",
				Summary: "Sets a field unless it exists.",
			},
			{
				Name: "hdel", Run: hdel, Arity: -3, Flags: command.Write | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key field [field ...]",
				Summary: "Removes fields, and the key with the last one.",
			},
			{
				Name: "hincrby", Run: hincrby, Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.ReadsWrites),
				Syntax:  "key field increment",
				Summary: "Adds an integer to a field, which starts at 0.",
			},
			{
				Name: "hincrbyfloat", Run: hincrbyfloat, Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.ReadsWrites),
				Syntax:  "key field increment",
				Summary: "Adds a decimal number to a field, which starts at 0.",
			},
			{
				Name: "hget", Run: members.Read(hget), Arity: 3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key field",
				Summary: "Returns a field's value.",
			},
			{
				Name: "hmget", Run: members.Read(hmget), Arity: -3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key field [field ...]",
				Summary: "Returns the values of the fields named.",
			},
			{
				Name: "hexists", Run: members.Read(hexists), Arity: 3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Inspects),
				Syntax:  "key field",
				Summary: "Tells whether a field exists.",
			},
			{
				Name: "hlen", Run: members.Read(hlen), Arity: 2, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Inspects),
				Syntax:  "key",
				Summary: "Counts the fields.",
			},
			{
				Name: "hstrlen", Run: members.Read(hstrlen), Arity: 3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Inspects),
				Syntax:  "key field",
				Summary: "Returns the length of a field's value in bytes.",
			},
			{
				Name: "hgetall", Run: members.Read(hgetall), Arity: 2, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key",
				Summary: "Returns every field with its value.",
			},
			{
				Name: "hkeys", Run: members.Read(hkeys), Arity: 2, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key",
				Summary: "Returns every field.",
			},
			{
				Name: "hvals", Run: members.Read(hvals), Arity: 2, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key",
				Summary: "Returns every value.",
			},
			{
				Name: "hrandfield", Run: hrandfield, Arity: -2, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key [count [WITHVALUES]]",
				Summary: "Picks fields at random; a negative count allows repeats.",
			},
			{
				Name: "hscan", Run: hscan, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
				Summary: "Goes through the fields a page at a time.",
			},
		},
	}
}

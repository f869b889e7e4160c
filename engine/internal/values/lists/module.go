package lists

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Module returns the list type and its commands.
func Module() command.Module {
	return command.Module{
		Group:      "list",
		Categories: command.CatList,
		Commands:   slices.Concat(producerCommands(), consumerCommands(), otherCommands()),
		Types: []command.Type{
			{Kind: command.KindList, New: func() command.Value { return new(List) }, FromPlain: fromPlain},
			{Kind: command.KindLease, New: func() command.Value { return new(lease) }},
		},
	}
}

func producerCommands() []command.Spec {
	const grows, elements = command.Write | command.DenyOOM, "key element [element ...]"
	key := command.KeyAt(1, command.Writes)
	return []command.Spec{
		{Name: "lpush", Arity: -3, Flags: grows | command.Fast, Keys: key, Run: lpush,
			Syntax: elements, Summary: "Adds elements at the left end of a list."},
		{Name: "rpush", Arity: -3, Flags: grows | command.Fast, Keys: key, Run: rpush,
			Syntax: elements, Summary: "Adds elements at the right end of a list."},
		{Name: "lpushx", Arity: -3, Flags: grows | command.Fast, Keys: key, Run: lpushx,
			Syntax: elements, Summary: "Adds elements at the left end, but creates no list."},
		{Name: "rpushx", Arity: -3, Flags: grows | command.Fast, Keys: key, Run: rpushx,
			Syntax: elements, Summary: "Adds elements at the right end, but creates no list."},
		{Name: "linsert", Arity: 5, Flags: grows, Keys: key, Run: linsert,
			Syntax: "key BEFORE|AFTER pivot element", Summary: "Adds an element next to the leftmost copy of another."},
		{Name: "lset", Arity: 4, Flags: grows, Keys: key, Run: lset,
			Syntax: "key index element", Summary: "Overwrites the element at an index."},
	}
}

// consumerCommands are not DenyOOM, not even the moves: consuming is how a full broker gets room again.
func consumerCommands() []command.Spec {
	const (
		waits     = command.Write | command.Blocking
		route     = "source destination LEFT|RIGHT LEFT|RIGHT"
		manyLists = "numkeys key [key ...] LEFT|RIGHT [COUNT count]"
	)
	key, keys := command.KeyAt(1, command.ReadsWrites), command.KeysBetween(1, -2, command.ReadsWrites)
	pair := slices.Concat(key, command.KeyAt(2, command.Writes))
	return []command.Spec{
		{Name: "lpop", Arity: -2, Flags: command.Write | command.Fast, Keys: key, Run: lpop,
			Syntax: "key [count]", Summary: "Takes elements from the left end of a list."},
		{Name: "rpop", Arity: -2, Flags: command.Write | command.Fast, Keys: key, Run: rpop,
			Syntax: "key [count]", Summary: "Takes elements from the right end of a list."},
		{Name: "blpop", Arity: -3, Flags: waits, Keys: keys, Run: blpop,
			Syntax: "key [key ...] timeout", Summary: "Takes the leftmost element of the first list to have one, waiting if need be."},
		{Name: "brpop", Arity: -3, Flags: waits, Keys: keys, Run: brpop,
			Syntax: "key [key ...] timeout", Summary: "Takes the rightmost element of the first list to have one, waiting if need be."},
		{Name: "lmpop", Arity: -4, Flags: command.Write, Keys: command.KeysCountedAt(1, command.ReadsWrites), Run: lmpop,
			Syntax: manyLists, Summary: "Takes elements from the first list that has any."},
		{Name: "blmpop", Arity: -5, Flags: waits, Keys: command.KeysCountedAt(2, command.ReadsWrites), Run: blmpop,
			Syntax: "timeout " + manyLists, Summary: "Takes elements from the first list to have any, waiting if need be."},
		{Name: "rpoplpush", Arity: 3, Flags: command.Write, Keys: pair, Run: rpoplpush,
			Syntax: "source destination", Summary: "Moves an element from the right of one list to the left of another."},
		{Name: "brpoplpush", Arity: 4, Flags: waits, Keys: pair, Run: brpoplpush,
			Syntax: "source destination timeout", Summary: "Is RPOPLPUSH, waiting for an element if need be."},
		{Name: "lmove", Arity: 5, Flags: command.Write, Keys: pair, Run: lmove,
			Syntax: route, Summary: "Moves an element from an end of one list to an end of another."},
		{Name: "blmove", Arity: 6, Flags: waits, Keys: pair, Run: blmove,
			Syntax: route + " timeout", Summary: "Is LMOVE, waiting for an element if need be."},
		{Name: "llease", Arity: -4, Flags: command.Write | command.Fast, Keys: pair, FindKeys: leaseKeys, Run: llease,
			Syntax:  "backup source ms [COUNTIN key [MAXLAPSES count DEADLETTER key]]",
			Summary: "Has a backup list returned to its source unless this is repeated in time."},
	}
}

func otherCommands() []command.Spec {
	read, written := command.KeyAt(1, command.Reads), command.KeyAt(1, command.Writes)
	return []command.Spec{
		{Name: "llen", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.KeyAt(1, command.Inspects), Run: llen,
			Syntax: "key", Summary: "Counts the elements of a list."},
		{Name: "lindex", Arity: 3, Flags: command.ReadOnly, Keys: read, Run: lindex,
			Syntax: "key index", Summary: "Reads the element at an index."},
		{Name: "lrange", Arity: 4, Flags: command.ReadOnly, Keys: read, Run: lrange,
			Syntax: "key start stop", Summary: "Reads the elements from one index to another."},
		{Name: "lpos", Arity: -3, Flags: command.ReadOnly, Keys: read, Run: lpos,
			Syntax: "key element [RANK rank] [COUNT count] [MAXLEN length]", Summary: "Finds where an element occurs."},
		{Name: "lrem", Arity: 4, Flags: command.Write, Keys: written, Run: lrem,
			Syntax: "key count element", Summary: "Removes copies of an element."},
		{Name: "ltrim", Arity: 4, Flags: command.Write, Keys: written, Run: ltrim,
			Syntax: "key start stop", Summary: "Keeps only the elements from one index to another."},
	}
}

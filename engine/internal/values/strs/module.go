package strs

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const grows = command.Write | command.DenyOOM

// Module returns the string type and its commands.
func Module() command.Module {
	return command.Module{
		Group:      "string",
		Categories: command.CatString,
		Commands:   slices.Concat(readCommands(), storeCommands(), changeCommands()),
		Types:      []command.Type{{Kind: command.KindString, New: func() command.Value { return new(paged) }}},
	}
}

func readCommands() []command.Spec {
	const quick = command.ReadOnly | command.Fast
	key := command.KeyAt(1, command.Reads)
	return []command.Spec{
		{Name: "get", Arity: 2, Flags: quick, Keys: key, Run: get,
			Syntax: "key", Summary: "Reads a string."},
		{Name: "mget", Arity: -2, Flags: quick, Keys: command.KeysBetween(1, -1, command.Reads), Run: mget,
			Syntax: "key [key ...]", Summary: "Reads several strings."},
		{Name: "strlen", Arity: 2, Flags: quick, Keys: command.KeyAt(1, command.Inspects), Run: strlen,
			Syntax: "key", Summary: "Counts the bytes of a string."},
		{Name: "getrange", Arity: 4, Flags: command.ReadOnly, Keys: key, Run: getrange,
			Syntax: "key start end", Summary: "Reads the bytes from one offset to another."},
		{Name: "substr", Arity: 4, Flags: command.ReadOnly, Keys: key, Run: getrange,
			Syntax: "key start end", Summary: "Is the older name of GETRANGE."},
		{Name: "lcs", Arity: -3, Flags: command.ReadOnly, Keys: command.KeysBetween(1, 2, command.Reads), Run: lcs,
			Syntax: "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]", Summary: "Finds the longest common subsequence of two strings."},
	}
}

func storeCommands() []command.Spec {
	const expiry = "EX seconds | PX ms | EXAT unix-seconds | PXAT unix-ms"
	written, both := command.KeyAt(1, command.Writes), command.KeyAt(1, command.ReadsWrites)
	pairs := []command.KeyRange{{First: 1, Last: -1, Step: 2, Access: command.Writes}}
	return []command.Spec{
		{Name: "set", Arity: -3, Flags: grows, Keys: both, KeyAccess: setAccess, Run: set,
			Syntax: "key value [NX|XX] [GET] [" + expiry + " | KEEPTTL]", Summary: "Stores a string, whatever the key held."},
		{Name: "setnx", Arity: 3, Flags: grows | command.Fast, Keys: written, Run: msetnx,
			Syntax: "key value", Summary: "Stores a string unless the key exists."},
		{Name: "setex", Arity: 4, Flags: grows, Keys: written, Run: setex,
			Syntax: "key seconds value", Summary: "Stores a string for a number of seconds."},
		{Name: "psetex", Arity: 4, Flags: grows, Keys: written, Run: psetex,
			Syntax: "key ms value", Summary: "Stores a string for a number of milliseconds."},
		{Name: "mset", Arity: -3, Flags: grows, Keys: pairs, Run: mset,
			Syntax: "key value [key value ...]", Summary: "Stores several strings."},
		{Name: "msetnx", Arity: -3, Flags: grows, Keys: pairs, Run: msetnx,
			Syntax: "key value [key value ...]", Summary: "Stores several strings unless one of the keys exists."},
		{Name: "getset", Arity: 3, Flags: grows | command.Fast, Keys: both, Run: getset,
			Syntax: "key value", Summary: "Stores a string and returns the one that it replaces."},
		{Name: "getdel", Arity: 2, Flags: command.Write | command.Fast, Keys: both, Run: getdel,
			Syntax: "key", Summary: "Reads a string and deletes its key."},
		{Name: "getex", Arity: -2, Flags: command.Write | command.Fast, Keys: both, Run: getex,
			Syntax: "key [" + expiry + " | PERSIST]", Summary: "Reads a string and changes its expiry."},
	}
}

func changeCommands() []command.Spec {
	const quick = grows | command.Fast
	written, both := command.KeyAt(1, command.Writes), command.KeyAt(1, command.ReadsWrites)
	return []command.Spec{
		{Name: "append", Arity: 3, Flags: quick, Keys: written, Run: appendCommand,
			Syntax: "key value", Summary: "Adds bytes at the end of a string."},
		{Name: "setrange", Arity: 4, Flags: grows, Keys: written, Run: setrange,
			Syntax: "key offset value", Summary: "Overwrites part of a string, padding it with zeros if need be."},
		{Name: "incr", Arity: 2, Flags: quick, Keys: both, Run: incr,
			Syntax: "key", Summary: "Adds one to an integer."},
		{Name: "decr", Arity: 2, Flags: quick, Keys: both, Run: decr,
			Syntax: "key", Summary: "Subtracts one from an integer."},
		{Name: "incrby", Arity: 3, Flags: quick, Keys: both, Run: incrby,
			Syntax: "key increment", Summary: "Adds to an integer."},
		{Name: "decrby", Arity: 3, Flags: quick, Keys: both, Run: decrby,
			Syntax: "key decrement", Summary: "Subtracts from an integer."},
		{Name: "incrbyfloat", Arity: 3, Flags: quick, Keys: both, Run: incrbyfloat,
			Syntax: "key increment", Summary: "Adds to a floating-point number."},
	}
}

// BitmapModule returns the commands that treat a string as bits.
func BitmapModule() command.Module {
	read, both := command.KeyAt(1, command.Reads), command.KeyAt(1, command.ReadsWrites)
	operands := slices.Concat(command.KeyAt(2, command.Writes), command.KeysBetween(3, -1, command.Reads))
	return command.Module{Group: "bitmap", Categories: command.CatBitmap, Commands: []command.Spec{
		{Name: "getbit", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: read, Run: getbit,
			Syntax: "key offset", Summary: "Reads a bit."},
		{Name: "setbit", Arity: 4, Flags: grows, Keys: both, Run: setbit,
			Syntax: "key offset 0|1", Summary: "Sets or clears a bit, and returns what it was."},
		{Name: "bitcount", Arity: -2, Flags: command.ReadOnly, Keys: read, Run: bitcount,
			Syntax: "key [start end [BYTE|BIT]]", Summary: "Counts the bits that are set."},
		{Name: "bitpos", Arity: -3, Flags: command.ReadOnly, Keys: read, Run: bitpos,
			Syntax: "key 0|1 [start [end [BYTE|BIT]]]", Summary: "Finds the first bit that is clear, or set."},
		{Name: "bitop", Arity: -4, Flags: grows, Keys: operands, Run: bitop,
			Syntax: "AND|OR|XOR|NOT destination key [key ...]", Summary: "Combines strings bit by bit, and stores the result."},
		{Name: "bitfield", Arity: -2, Flags: grows, Keys: both, KeyAccess: bitfieldAccess, Run: bitfield,
			Syntax:  "key [(GET type offset | SET type offset value | INCRBY type offset increment | OVERFLOW WRAP|SAT|FAIL) ...]",
			Summary: "Reads and changes integers of any width, at any bit."},
		{Name: "bitfield_ro", Arity: -2, Flags: command.ReadOnly | command.Fast, Keys: read, Run: bitfield,
			Syntax: "key [GET type offset ...]", Summary: "Reads integers of any width, at any bit."},
	}}
}

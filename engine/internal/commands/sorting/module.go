// Package sorting is SORT and SORT_RO, which read values of several types.
package sorting

import "github.com/millrace-mq/millrace/internal/contracts/command"

// Module returns the commands.
func Module() command.Module {
	const syntax = "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA]"
	key := command.KeyAt(1, command.Reads)
	return command.Module{
		Group:      "generic",
		Categories: command.CatList | command.CatSet | command.CatSortedSet | command.CatDangerous,
		Commands: []command.Spec{
			{Name: "sort", Arity: -2, Flags: command.Write | command.DenyOOM, Keys: key, FindKeys: findDestination, Run: sort,
				Syntax: syntax + " [STORE destination]", Summary: "Sorts a list, set or sorted set, and returns or stores the result."},
			{Name: "sort_ro", Arity: -2, Flags: command.ReadOnly, Keys: key, Run: sort,
				Syntax: syntax, Summary: "Is SORT without STORE."},
		},
	}
}

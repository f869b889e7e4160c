// Package catalog tells clients which commands there are, and which of Redis's are left out.
package catalog

import (
	"bytes"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/text/glob"
)

// catalog reads the table at each call, so it includes modules that are added after its own.
type catalog struct {
	table *command.Table
}

// Module returns COMMAND, and MODULE for an empty set of modules.
func Module(table *command.Table) command.Module {
	const names, call = "[name [name ...]]", "command [arg [arg ...]]"
	t := catalog{table}
	subcommands := []command.Spec{
		{Name: "count", Arity: 2, Run: t.count, Summary: "Counts the commands."},
		{Name: "docs", Arity: -2, Run: t.docs, Syntax: names, Summary: "Gives the summaries and arguments of commands."},
		{Name: "getkeys", Arity: -3, Flags: command.Secret, Run: t.getkeys, Syntax: call, Summary: "Picks out the keys of a call."},
		{Name: "getkeysandflags", Arity: -3, Flags: command.Secret, Run: t.getkeysandflags, Syntax: call,
			Summary: "Picks out the keys of a call, and says how each is used."},
		{Name: "info", Arity: -2, Run: t.info, Syntax: names,
			Summary: "Gives the arity, flags, key positions and ACL categories of commands."},
		{Name: "list", Arity: -2, Run: t.list, Syntax: "[FILTERBY (MODULE name | ACLCAT category | PATTERN pattern)]",
			Summary: "Names the commands and subcommands."},
	}
	for i := range subcommands {
		subcommands[i].Categories = command.CatConnection
	}
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "command", Arity: -1, Categories: command.CatConnection, Run: t.info, Subcommands: subcommands,
			Summary: "Describes every command."},
		moduleCommand(),
	}}
}

// offered returns the top-level commands, without those of Absent.
func offered(table *command.Table) []*command.Spec {
	return slices.DeleteFunc(slices.Clone(table.All()), func(s *command.Spec) bool { return s.Parent != nil || isAbsent(s) })
}

// requested returns the commands that the call names, with nil for an unknown one, or else all.
func (t catalog) requested(c *command.Call) []*command.Spec {
	if len(c.Args) <= 2 {
		return offered(t.table)
	}
	specs := make([]*command.Spec, len(c.Args)-2)
	for i, name := range c.Args[2:] {
		if s := t.table.Named(name); s != nil && !isAbsent(s) {
			specs[i] = s
		}
	}
	return specs
}

func (t catalog) count(c *command.Call) error {
	c.Reply.Int(len(offered(t.table)))
	return nil
}

func (t catalog) list(c *command.Call) error {
	passes, err := parseFilter(c.Args[2:])
	if err != nil {
		return err
	}
	var names []string
	for _, s := range t.table.All() {
		if !isAbsent(s) && passes(s) {
			names = append(names, s.FullName)
		}
	}
	c.Reply.Strings(names...)
	return nil
}

func parseFilter(args [][]byte) (func(*command.Spec) bool, error) {
	if len(args) == 0 {
		return func(*command.Spec) bool { return true }, nil
	}
	if len(args) != 3 || !command.Is(args[0], "filterby") {
		return nil, command.ErrSyntax
	}
	wanted := string(bytes.ToLower(args[2]))
	switch {
	case command.Is(args[1], "module"):
		return func(*command.Spec) bool { return false }, nil
	case command.Is(args[1], "aclcat"):
		return func(s *command.Spec) bool { return slices.Contains(s.Categories.Names(), wanted) }, nil
	case command.Is(args[1], "pattern"):
		return func(s *command.Spec) bool { return glob.Match(wanted, s.FullName) }, nil
	}
	return nil, command.ErrSyntax
}

func (t catalog) getkeys(c *command.Call) error {
	return t.replyKeys(c, func(key []byte, _ command.Access) { c.Reply.Bulk(key) })
}

func (t catalog) getkeysandflags(c *command.Call) error {
	return t.replyKeys(c, func(key []byte, access command.Access) {
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		writeWords(c.Reply, "", accessFlags(access))
	})
}

func (t catalog) replyKeys(c *command.Call, write func(key []byte, access command.Access)) error {
	args := c.Args[2:]
	s, err := t.table.Find(args)
	switch {
	case s == nil || isAbsent(s):
		return command.Error("ERR Invalid command specified")
	case len(s.Keys) == 0 && s.FindKeys == nil:
		return command.Error("ERR The command has no key arguments")
	case err != nil:
		return command.Error("ERR Invalid number of arguments specified for command")
	}
	start, found := c.Reply.Len(), 0
	s.EachKey(args, func(key []byte, access command.Access) bool {
		write(key, access)
		found++
		return true
	})
	if found == 0 && s.Categories&command.CatScripting == 0 { // only a script may do without
		return command.Error("ERR Invalid arguments specified for command")
	}
	c.Reply.ArrayAt(start, found)
	return nil
}

func writeWords(w *resp.Writer, prefix string, words []string) {
	w.Set(len(words))
	for _, word := range words {
		w.Status(prefix + word)
	}
}

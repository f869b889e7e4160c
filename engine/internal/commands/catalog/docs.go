package catalog

import (
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func (t catalog) docs(c *command.Call) error {
	specs := slices.DeleteFunc(t.requested(c), func(s *command.Spec) bool { return s == nil })
	c.Reply.Map(len(specs))
	for _, s := range specs {
		if !c.Reply.Overflowed() {
			writeDocs(c.Reply, s)
		}
	}
	return nil
}

func writeDocs(w *resp.Writer, s *command.Spec) {
	w.BulkString(s.FullName)
	start, pairs := w.Len(), 2
	writePair(w, "summary", s.Summary)
	writePair(w, "group", strings.ReplaceAll(s.Group, " ", "-"))
	if arguments := parseSyntax(s.Syntax); len(arguments) > 0 {
		pairs++
		writeArguments(w, arguments)
	}
	if len(s.Subcommands) > 0 {
		pairs++
		w.BulkString("subcommands")
		w.Map(len(s.Subcommands))
		for i := range s.Subcommands {
			writeDocs(w, &s.Subcommands[i])
		}
	}
	w.MapAt(start, pairs)
}

func writeArguments(w *resp.Writer, arguments []argument) {
	w.BulkString("arguments")
	w.Array(len(arguments))
	for _, a := range arguments {
		start, pairs := w.Len(), 2
		writePair(w, "name", a.name())
		writePair(w, "type", string(a.kind))
		if a.kind == keyword {
			pairs++
			writePair(w, "token", a.word)
		}
		if flags := a.flags(); len(flags) > 0 {
			pairs++
			w.BulkString("flags")
			writeWords(w, "", flags)
		}
		if len(a.parts) > 0 {
			pairs++
			writeArguments(w, a.parts)
		}
		w.MapAt(start, pairs)
	}
}

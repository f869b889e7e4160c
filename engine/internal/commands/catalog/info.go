package catalog

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func (t catalog) info(c *command.Call) error {
	specs := t.requested(c)
	c.Reply.Array(len(specs))
	for _, s := range specs {
		if s == nil {
			c.Reply.Null()
		} else if !c.Reply.Overflowed() {
			writeInfo(c.Reply, s)
		}
	}
	return nil
}

func writeInfo(w *resp.Writer, s *command.Spec) {
	flags := s.Flags.Names()
	span, complete := keySpan(s)
	if !complete {
		flags = append(flags, "movablekeys")
	}
	w.Array(10)
	w.BulkString(s.FullName)
	w.Int(s.Arity)
	writeWords(w, "", flags)
	w.Int(span.First)
	w.Int(span.Last)
	w.Int(span.Step)
	writeWords(w, "@", s.Categories.Names())
	w.Set(0) // tips, which are for clients of a cluster
	writeKeySpecs(w, s)
	w.Array(len(s.Subcommands))
	for i := range s.Subcommands {
		writeInfo(w, &s.Subcommands[i])
	}
}

// keySpan joins a command's keys into the one range that older clients go by, and reports whether that holds them all.
func keySpan(s *command.Spec) (span command.KeyRange, complete bool) {
	complete = s.FindKeys == nil
	for _, r := range s.Keys {
		switch {
		case r.Counted:
			complete = false
		case span.First == 0:
			span = r
		case span.Step == 1 && r.Step == 1 && r.First == span.Last+1:
			span.Last = r.Last
		default:
			complete = false
		}
	}
	return span, complete
}

func accessFlags(access command.Access) []string {
	return [...][]string{
		command.Inspects:    {"RO"},
		command.Reads:       {"RO", "access"},
		command.Writes:      {"RW", "update"},
		command.ReadsWrites: {"RW", "access", "update"},
	}[access]
}

// method is one half of a key specification: its begin_search or its find_keys.
type method struct {
	kind       string
	parameters []parameter
}

type parameter struct {
	name  string
	value int
}

func writeKeySpecs(w *resp.Writer, s *command.Spec) {
	if s.FindKeys == nil {
		w.Set(len(s.Keys))
	} else {
		w.Set(len(s.Keys) + 1)
	}
	for _, r := range s.Keys {
		begin, last := r.First, r.Last
		if last >= 0 {
			last -= r.First
		}
		find := method{"range", []parameter{{"lastkey", last}, {"keystep", r.Step}, {"limit", 0}}}
		if r.Counted {
			begin--
			find = method{"keynum", []parameter{{"keynumidx", 0}, {"firstkey", 1}, {"keystep", r.Step}}}
		}
		writeKeySpec(w, r.Access, method{"index", []parameter{{"index", begin}}}, find)
	}
	if s.FindKeys != nil { // "unknown" sends a client to COMMAND GETKEYS
		access := command.Reads
		if s.Flags.Has(command.Write) {
			access = command.ReadsWrites
		}
		writeKeySpec(w, access, method{kind: "unknown"}, method{kind: "unknown"})
	}
}

func writeKeySpec(w *resp.Writer, access command.Access, begin, find method) {
	w.Map(3)
	w.BulkString("flags")
	writeWords(w, "", accessFlags(access))
	begin.write(w, "begin_search")
	find.write(w, "find_keys")
}

func (m method) write(w *resp.Writer, name string) {
	w.BulkString(name)
	w.Map(2)
	writePair(w, "type", m.kind)
	w.BulkString("spec")
	w.Map(len(m.parameters))
	for _, p := range m.parameters {
		w.BulkString(p.name)
		w.Int(p.value)
	}
}

func writePair(w *resp.Writer, name, value string) {
	w.BulkString(name)
	w.BulkString(value)
}

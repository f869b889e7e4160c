package command

import (
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/text/clip"
)

// Table is the one list of commands. Dispatch, COMMAND, ACLs, statistics and the reference derive from it.
type Table struct {
	byName map[string]*Spec
	all    []*Spec
}

// NewTable builds a table from the modules' commands.
func NewTable(modules ...Module) *Table {
	t := &Table{byName: map[string]*Spec{}}
	for _, m := range modules {
		t.Add(m)
	}
	return t
}

// Add enters a module's commands. A name that is taken is a fault in the program.
func (t *Table) Add(m Module) {
	for _, spec := range m.Commands {
		if t.byName[spec.Name] != nil {
			panic("command defined twice: " + spec.Name)
		}
		t.byName[spec.Name] = &spec
		t.enter(&spec, spec.Name, m)
		if len(spec.Subcommands) == 0 {
			continue
		}
		shared := ^Category(0)
		for _, sub := range spec.Subcommands {
			shared &= sub.Categories
		}
		spec.Subcommands = append(slices.Clone(spec.Subcommands),
			Spec{Name: "help", Arity: 2, Categories: shared, Summary: "Shows this help.", Run: help})
		for i := range spec.Subcommands {
			sub := &spec.Subcommands[i]
			sub.Parent = &spec
			t.enter(sub, spec.Name+"|"+sub.Name, m)
		}
	}
}

func (t *Table) enter(s *Spec, fullName string, m Module) {
	s.FullName, s.Group, s.Index = fullName, m.Group, len(t.all)
	t.all = append(t.all, s)
	if len(s.Subcommands) == 0 || s.Run != nil {
		s.Categories |= m.Categories
	}
	for _, rule := range [...]struct {
		flag    Flags
		implied Category
	}{{Write, CatWrite}, {Admin, CatAdmin | CatDangerous}, {PubSub, CatPubSub}, {Fast, CatFast}, {Blocking, CatBlocking}} {
		if s.Flags.Has(rule.flag) {
			s.Categories |= rule.implied
		}
	}
	if s.Flags.Has(ReadOnly) && s.Categories&CatScripting == 0 {
		s.Categories |= CatRead
	}
	if !s.Flags.Has(Fast) {
		s.Categories |= CatSlow
	}
}

// All returns every command and subcommand, in the order of their Index.
func (t *Table) All() []*Spec { return t.all }

// Named returns the command, or the "command|subcommand", of that name in any case, or nil.
func (t *Table) Named(name []byte) *Spec {
	if bar := slices.Index(name, '|'); bar >= 0 {
		if parent := t.top(name[:bar]); parent != nil {
			return parent.subcommand(name[bar+1:])
		}
	}
	return t.top(name)
}

func (t *Table) top(name []byte) *Spec {
	var lower [32]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, c := range name {
		lower[i] = toLower(c)
	}
	return t.byName[string(lower[:len(name)])]
}

func (s *Spec) subcommand(name []byte) *Spec {
	for i := range s.Subcommands {
		if Is(name, s.Subcommands[i].Name) {
			return &s.Subcommands[i]
		}
	}
	return nil
}

// Find returns the command that args call. With a wrong number of arguments it
// returns both the command and an error; with an unknown name, only the error.
func (t *Table) Find(args [][]byte) (*Spec, error) {
	s := t.top(args[0])
	if s == nil {
		return nil, unknownCommand(args)
	}
	if len(s.Subcommands) > 0 && len(args) > 1 {
		sub := s.subcommand(args[1])
		if sub == nil {
			return nil, Errorf("ERR unknown subcommand '%s'. Try %s HELP.", Quotable(args[1]), strings.ToUpper(s.Name))
		}
		s = sub
	}
	if s.Arity > 0 && len(args) != s.Arity || len(args) < -s.Arity {
		return s, s.WrongArity()
	}
	return s, nil
}

func unknownCommand(args [][]byte) error {
	var shown []byte
	for _, arg := range args[1:] {
		if len(shown) >= quotableBytes {
			break
		}
		arg = Quotable(arg)
		arg = clip.Head(arg, quotableBytes-len(shown))
		shown = append(append(append(shown, '\''), arg...), '\'', ' ')
	}
	return Errorf("ERR unknown command '%s', with args beginning with: %s", Quotable(args[0]), shown)
}

// WrongArity returns the error for a wrong number of arguments.
func (s *Spec) WrongArity() error {
	return Errorf("ERR wrong number of arguments for '%s' command", s.FullName)
}

// SubcommandSyntax returns the error for a subcommand whose options make no sense.
func (c *Call) SubcommandSyntax() error {
	return Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.",
		Quotable(c.Args[1]), strings.ToUpper(c.Spec.Parent.Name))
}

func help(c *Call) error {
	parent := c.Spec.Parent
	c.Reply.Array(1 + 2*len(parent.Subcommands))
	c.Reply.Status(strings.ToUpper(parent.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for _, sub := range parent.Subcommands {
		c.Reply.Status(strings.TrimSpace(strings.ToUpper(sub.Name) + " " + sub.Syntax))
		c.Reply.Status("    " + sub.Summary)
	}
	return nil
}

package commandfuzz

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Grammar writes commands.
type Grammar struct {
	Commands []Command
	// Values holds likely values for an argument. They are looked up by the keyword before it; then by its name after
	// that of the command or its group, as in "list key"; then by its name alone. Other arguments get small numbers.
	Values map[string][]string
}

// Command is a row of the command table.
type Command struct {
	Name      string // as in "xgroup|create"
	Group     string
	arguments []argument
	keywords  []string
}

type argument struct {
	name, kind         string
	optional, multiple bool
	parts              []argument
}

// NewGrammar reads a reply to COMMAND DOCS.
func NewGrammar(docs resp.Reply) *Grammar {
	g := &Grammar{Values: likelyValues()}
	g.add(docs)
	return g
}

func (g *Grammar) add(docs resp.Reply) {
	byName := fields(docs)
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		doc := fields(byName[name])
		c := Command{Name: name, Group: string(doc["group"].Text)}
		c.arguments = c.read(doc["arguments"])
		g.Commands = append(g.Commands, c)
		g.add(doc["subcommands"])
	}
}

func fields(r resp.Reply) map[string]resp.Reply {
	m := map[string]resp.Reply{}
	for pair := range slices.Chunk(r.Items, 2) {
		m[string(pair[0].Text)] = pair[1]
	}
	return m
}

func (c *Command) read(list resp.Reply) (arguments []argument) {
	for _, item := range list.Items {
		doc := fields(item)
		a := argument{name: string(doc["name"].Text), kind: string(doc["type"].Text), parts: c.read(doc["arguments"])}
		if token, ok := doc["token"]; ok {
			a.name = string(token.Text)
			c.keywords = append(c.keywords, string(token.Text))
		}
		for _, flag := range doc["flags"].Items {
			a.optional = a.optional || string(flag.Text) == "optional"
			a.multiple = a.multiple || string(flag.Text) == "multiple"
		}
		arguments = append(arguments, a)
	}
	return arguments
}

// Next writes a command by its syntax, so that it gets past the first checks, and sometimes damages it afterwards.
func (g *Grammar) Next(t *Tape) []string {
	c := &g.Commands[t.Below(1<<16)%len(g.Commands)]
	d := draft{Grammar: g, tape: t, command: c, words: strings.Split(c.Name, "|")}
	named := len(d.words)
	d.run(c.arguments)
	for t.OneIn(5) {
		at := named + t.Below(len(d.words)-named+1)
		switch t.Below(4) {
		case 0:
			d.words = slices.Insert(d.words, at, d.anyWord())
		case 1:
			d.words = slices.Replace(d.words, at, min(at+1, len(d.words)), d.anyWord())
		case 2:
			d.words = slices.Delete(d.words, at, min(at+1, len(d.words)))
		case 3:
			d.words = d.words[:at]
		}
	}
	return d.words
}

// draft is a command being written.
type draft struct {
	*Grammar
	tape    *Tape
	command *Command
	words   []string
	keyword string // the last word, if it is one
	countAt int    // the word that is to say how often the next argument repeats, or 0
}

func (d *draft) run(arguments []argument) {
	for _, a := range arguments {
		times := 1
		if a.optional && !d.tape.OneIn(3) {
			times = 0
		} else if a.multiple {
			times += d.tape.Below(5) / 2
		}
		if d.countAt > 0 {
			d.words[d.countAt] = strconv.Itoa(times)
			d.countAt = 0
		}
		for range times {
			d.write(a)
		}
	}
}

func (d *draft) write(a argument) {
	switch {
	case a.kind == "block":
		d.run(a.parts)
	case a.kind == "oneof":
		d.run(a.parts[d.tape.Below(len(a.parts)):][:1])
	case a.kind == "pure-token":
		d.words = append(d.words, a.name)
		d.keyword = a.name
	case a.name == "numkeys" || a.name == "numids":
		d.countAt = len(d.words)
		d.words = append(d.words, "")
		d.keyword = ""
	default:
		d.words = append(d.words, d.value(a.name))
		d.keyword = ""
	}
}

func (d *draft) value(name string) string {
	if d.tape.OneIn(6) {
		return d.anyWord()
	}
	for _, role := range []string{d.keyword, d.command.Name + " " + name, d.command.Group + " " + name, name} {
		if likely := d.Values[role]; likely != nil {
			return d.tape.Pick(likely)
		}
	}
	return d.tape.Pick(smallNumbers)
}

// anyWord returns a word that takes no account of its place in the command.
func (d *draft) anyWord() string {
	switch choice := d.tape.Below(6); {
	case choice == 1:
		return d.tape.raw()
	case choice == 2:
		return d.tape.Pick(d.Values["key"])
	case choice == 3 && len(d.command.keywords) > 0:
		return d.tape.Pick(d.command.keywords)
	}
	return d.tape.Pick(edges)
}

package catalog

import (
	"reflect"
	"strings"
)

// argument is a node of the tree from which redis-cli makes its hints.
type argument struct {
	kind               argumentKind
	word               string     // of a value or keyword
	parts              []argument // of a block or choice
	optional, multiple bool
}

type argumentKind string

const (
	value   argumentKind = "string"
	keyword argumentKind = "pure-token"
	block   argumentKind = "block"
	choice  argumentKind = "oneof"
)

func (a argument) name() string {
	if len(a.parts) > 0 {
		return a.parts[0].name() + "-" + string(a.kind)
	}
	return strings.ToLower(a.word)
}

func (a argument) flags() (flags []string) {
	if a.optional {
		flags = append(flags, "optional")
	}
	if a.multiple {
		flags = append(flags, "multiple")
	}
	return flags
}

// The tokens for a bar and for dots that follow a space.
const (
	orRun     = "||"
	repeatRun = "...."
)

// parseSyntax reads a Spec's Syntax. Brackets hold what is optional, and parentheses group.
// A bar separates alternatives, and "..." repeats. Without a space, as in NX|XX, each applies to the words that
// it touches. After a space, as in "EX seconds | PX ms", it applies to the whole run of words.
func parseSyntax(syntax string) []argument {
	spaced := strings.NewReplacer(" | ", " "+orRun+" ", "|", " | ", " ...", " "+repeatRun+" ", "...", " ... ",
		"[", " [ ", "]", " ] ", "(", " ( ", ")", " ) ", "<", " ( ", ">", " ) ").Replace(syntax)
	p := syntaxParser{strings.Fields(spaced)}
	return p.alternatives()
}

type syntaxParser struct {
	rest []string
}

// accept consumes the next token if it is this one, and reports whether it was.
func (p *syntaxParser) accept(token string) bool {
	found := len(p.rest) > 0 && p.rest[0] == token
	if found {
		p.rest = p.rest[1:]
	}
	return found
}

func (p *syntaxParser) atEndOfRun() bool {
	return len(p.rest) == 0 || p.rest[0] == "]" || p.rest[0] == ")" || p.rest[0] == orRun
}

func (p *syntaxParser) alternatives() []argument {
	run := p.run()
	options := []argument{join(block, run)}
	for p.accept(orRun) {
		options = append(options, join(block, p.run()))
	}
	if len(options) == 1 {
		return run
	}
	return []argument{join(choice, options)}
}

func (p *syntaxParser) run() (run []argument) {
	for !p.atEndOfRun() {
		if p.accept(repeatRun) {
			whole := join(block, run)
			whole.multiple = true
			run = []argument{whole}
			continue
		}
		options := []argument{p.item()}
		for p.accept("|") {
			if p.atEndOfRun() {
				break
			}
			options = append(options, p.item())
		}
		run = appendFolded(run, join(choice, options))
	}
	return run
}

func (p *syntaxParser) item() (a argument) {
	word := p.rest[0]
	p.rest = p.rest[1:]
	switch {
	case word == "[":
		a = join(block, p.alternatives())
		a.optional = p.accept("]")
	case word == "(":
		a = join(block, p.alternatives())
		p.accept(")")
	case word == strings.ToUpper(word):
		a = argument{kind: keyword, word: word}
	default:
		a = argument{kind: value, word: word}
	}
	if p.accept("...") {
		a.multiple = true
	}
	return a
}

// appendFolded appends next, but turns "x [x ...]" into one x that repeats.
func appendFolded(run []argument, next argument) []argument {
	once := next
	once.optional, once.multiple = false, false
	for start := range run {
		if next.optional && next.multiple && reflect.DeepEqual(join(block, run[start:]), once) {
			once.multiple = true
			return append(run[:start], once)
		}
	}
	return append(run, next)
}

func join(kind argumentKind, parts []argument) argument {
	if len(parts) == 1 {
		return parts[0]
	}
	return argument{kind: kind, parts: parts}
}

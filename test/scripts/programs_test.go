//go:build external

package scripts

import (
	"flag"
	"math/rand/v2"
	"regexp"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var programs = flag.Int("programs", 2000, "how many generated programs to compare")

// grammar makes programs that end, and that mostly run without an error. The first choice of each rule is not recursive.
// Table lengths are left out, because with holes they are not defined.
var grammar = map[string][]string{
	"<program>": {
		"local a, b, c, n, m, t, fs = nil, false, 'c', 1, 2, {}, {} local function f(...) return ... end " +
			"local function g(p, q, ...) <block> return <list> end local r = show(g(<list>)) <block> " +
			"for i, h in ipairs(fs) do fs[i] = show(h()) end return {r, fs, show(a, b, c, n, m, t.x, t.y, t[1], t[2])}",
	},
	"<block>": {"<statement>", "<statement> <block>", "<statement> <statement> <block>"},
	"<statement>": {
		"<place> = <value>;", "<place>, <place> = <list>;", "<counter> = <number>;", "n, m = m, <number>;",
		"local <name> = <value>;", "local <name>, <name> = <list>;", "local <counter> = <number>;", "local <name>;",
		"if <value> then <block> end", "if <value> then <block> elseif <value> then <block> else <block> end",
		"do <block> end", "for <counter> = 1, 3 do <body> end", "for n, <name> in ipairs({<list>}) do <body> end",
		"do local i = 0 while i < 2 and (<value>) do i = i + 1 <body> end end",
		"do local i = 0 repeat i = i + 1 <body> until i == 2 or <value> end",
		"fs[#fs + 1] = function() <name> = <value> return <list> end;",
		"do local function h(<name>, <name>) <block> return <list> end <place> = h(<list>) end",
		"pcall(function() <block> error() end);",
	},
	"<body>":    {"<block>", "<block> if <value> then break end <block>", "do <block> if <value> then break end end"},
	"<name>":    {"a", "b", "c"},
	"<counter>": {"n", "m"},
	"<place>":   {"<name>", "<name>", "t.x", "t['y']", "t[1]", "t[(<value>) and 1 or 2]"},
	"<list>":    {"<value>", "<value>, <list>", "f(<list>)", "f()"},
	"<value>": {
		"<place>", "<place>", "nil", "true", "false", "'s'", "<number>", "<number> .. 's' .. <number>", "(<value>)", "not (<value>)",
		"<value> and <value>", "<value> or <value>", "(<value>) == (<value>)", "(<value>) ~= (<value>)",
		"<number> < <number>", "<number> >= <number>", "(f(<list>))", "({<list>})[2]", "({<value>, x = <value>; <list>}).x",
	},
	"<number>": {
		"<counter>", "3", "0.1", "- <number>", "<number> + <number>", "<number> - <number>", "<number> * 3", "<number> / 7",
		"<number> % 5", "('2' + <number>)", "select('#', <list>)", "((<value>) and <number> or <number>)",
	},
}

var rule = regexp.MustCompile(`<[a-z]+>`)

func expand(text string, depth int, random *rand.Rand) string {
	return rule.ReplaceAllStringFunc(text, func(name string) string {
		choices := grammar[name]
		if depth <= 0 && name != "<name>" && name != "<counter>" {
			choices = choices[:1]
		}
		return expand(choices[random.IntN(len(choices))], depth-1, random)
	})
}

func TestGeneratedProgramsReplyAsInRedis(t *testing.T) {
	p := startPair(t, harness.Redis74)
	for seed := 0; seed < *programs && !t.Failed(); seed++ {
		program := prelude + expand("<program>", 4+seed%5, rand.New(rand.NewPCG(uint64(seed), 0)))
		p.redis.Must("EVAL", program, "0") // agreeing on errors would show little
		p.compare(t, "EVAL", program, "0")
	}
}

//go:build external

package compat

import (
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// comparable reports whether two correct servers must answer r alike, and at a reasonable cost.
func (p *pair) comparable(r request) bool {
	if p.inMulti && (needsSteering(r) || setsExpired(r)) {
		return false
	}
	return !racesTheClock(r) && !isHuge(r) && !p.hasNoOrder(r)
}

// fitsScript reports whether r can be compared when a script calls it. A map loses its order in a Lua table.
func (p *pair) fitsScript(r request, protocol int) bool {
	return !p.inMulti && !needsSteering(r) && !mayBlock(r) && !r.is("SELECT") && (protocol == 2 || !r.is("XINFO", "LCS", "XREAD", "XREADGROUP"))
}

// needsSteering spots what only exchange can compare.
func needsSteering(r request) bool {
	return r.is("SPOP", "SCAN", "HSCAN", "SSCAN", "ZSCAN") || r.is("XADD") && r.has("*") || trimsRoughly(r)
}

func setsExpired(r request) bool {
	return r.is("SET") && slices.ContainsFunc([]string{"EXAT", "PXAT"}, func(option string) bool {
		return r.has(option) && within(1, farFuture-1)(r.at(r.index(option)+1))
	})
}

// racesTheClock spots a duration so short that it might pass during the test.
func racesTheClock(r request) bool {
	var durations []string
	switch r.name() {
	case "EXPIRE", "PEXPIRE", "SETEX", "PSETEX":
		durations = []string{r.at(2)}
	case "XCLAIM", "XAUTOCLAIM":
		durations = []string{r.at(4)}
	}
	for i := range r {
		if r[i:].is("EX", "PX", "IDLE", "CLAIM") {
			durations = append(durations, r.at(i+1))
		}
	}
	return slices.ContainsFunc(durations, within(1, 999_999))
}

func isHuge(r request) bool {
	switch r.name() {
	case "SETBIT", "BITFIELD":
		return slices.ContainsFunc(r, within(1<<20, 1<<32-1))
	case "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER":
		return slices.ContainsFunc(r, within(-1<<63+1, -1000))
	}
	return false
}

func within(low, high int64) func(string) bool {
	return func(word string) bool {
		n, err := strconv.ParseInt(word, 10, 64)
		return err == nil && low <= n && n <= high
	}
}

// hasNoOrder spots commands whose result Redis leaves to its layout in memory.
func (p *pair) hasNoOrder(r request) bool {
	switch {
	case r.is("SORT", "SORT_RO") && r.has("BY"):
		unsorted := !strings.Contains(r.at(r.index("BY")+1), "*")
		return r.has("ALPHA") && !unsorted || unsorted && (p.inMulti || p.typeOf(r[1]) == "set")
	case r.is("SCAN"):
		return r.at(1) != "0"
	case r.is("HSCAN", "SSCAN", "ZSCAN"):
		return r.at(2) != "0"
	case strings.Contains(r.name(), "LEX") || r.has("BYLEX"): // defined only where all scores are equal
		source := 1
		if r.is("ZRANGESTORE") {
			source = 2
		}
		return r.at(source) != "lex"
	case r.is("ZADD") && r.at(1) == "lex":
		for i := 2; i < len(r); i += 2 {
			if r[i] != "0" {
				return true
			}
		}
	}
	return false
}

func (p *pair) typeOf(key string) string { return string(p.theirs.observer.Must("TYPE", key).Text) }

// exchange returns both servers' replies. Where Millrace makes a free choice, it checks the choice and has Redis follow.
func (p *pair) exchange(r request) (ours, theirs resp.Reply) {
	ours = p.ask(p.ours.main, r)
	if ours.Kind == resp.KindError {
		return ours, p.ask(p.theirs.main, r)
	}
	if trimsRoughly(r) {
		r = p.sameTrim(r, ours)
	}
	switch r.name() {
	case "XADD":
		if at := r.index("*"); at > 0 && ours.Kind == resp.KindBulk && (len(r)-at)%2 == 1 {
			r = slices.Replace(slices.Clone(r), at, at+1, string(ours.Text))
		}
	case "SPOP":
		if popped := scalars(ours); len(popped) > 0 {
			p.popSame(r, popped)
			return ours, ours
		}
	case "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER", "RANDOMKEY":
		p.checkSample(r, scalars(ours))
	case "SCAN", "HSCAN", "SSCAN", "ZSCAN":
		return p.finishScan(&p.ours, r, ours), p.finishScan(&p.theirs, r, p.ask(p.theirs.main, r))
	}
	return ours, p.ask(p.theirs.main, r)
}

func (p *pair) popSame(r request, popped []string) {
	count := int64(1)
	if len(r) > 2 {
		count, _ = resp.ParseInt([]byte(r[2]))
	}
	want := integer(int(min(count, p.theirs.main.Must("SCARD", r[1]).Int)))
	p.expectEqual("the number popped", integer(len(popped)), want)
	p.expectEqual("the number of real members popped", p.ask(p.theirs.main, append(request{"SREM", r[1]}, popped...)), want)
}

// checkSample expects members that Redis has too, with their values, and no repeats unless the count is negative.
func (p *pair) checkSample(r request, sample []string) {
	lookup := map[string]request{
		"SRANDMEMBER": {"SISMEMBER", r.at(1)}, "HRANDFIELD": {"HGET", r.at(1)},
		"ZRANDMEMBER": {"ZSCORE", r.at(1)}, "RANDOMKEY": {"EXISTS"},
	}[r.name()]
	seen := map[string]bool{}
	for item := range slices.Chunk(sample, max(1, len(r)-2)) {
		if seen[item[0]] {
			if !strings.HasPrefix(r.at(2), "-") {
				p.fail("%q was drawn twice", item[0])
			}
			continue
		}
		seen[item[0]] = true
		found := p.theirs.observer.Must(append(lookup, item[0])...)
		if found.Kind == resp.KindNull || found.Kind == resp.KindInt && found.Int == 0 {
			p.fail("%q was drawn, but is not there", item[0])
		}
		if len(item) == 2 {
			p.compare(lookup, bulk(item[1]), found)
		}
	}
}

// finishScan follows a cursor to its end, and returns each item once.
func (p *pair) finishScan(s *side, r request, page resp.Reply) resp.Reply {
	cursorAt, width := 2, 2
	if r.is("SCAN") {
		cursorAt = 1
	}
	if r.is("SCAN", "SSCAN") || r.has("NOVALUES") {
		width = 1
	}
	all, seen := resp.Reply{Kind: resp.KindArray}, map[string]bool{}
	for r = slices.Clone(r); len(page.Items) == 2; page = p.ask(s.main, r) {
		for item := range slices.Chunk(page.Items[1].Items, width) {
			if name := string(item[0].Text); !seen[name] {
				seen[name], all.Items = true, append(all.Items, item...)
			}
		}
		r[cursorAt] = string(page.Items[0].Text)
		if r[cursorAt] == "0" {
			sortItems(&all, width)
			return all
		}
	}
	return page
}

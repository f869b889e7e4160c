package stdlib

import (
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

const (
	maxCaptures   = 32
	maxMatchDepth = 5000
	noMatch       = -1
	stillOpen     = -1 // as a capture's end
	positionOnly  = -2 // as a capture's end
)

type capture struct{ start, end int }

// matcher matches one Lua pattern against one subject, by backtracking.
type matcher struct {
	l                *vm.Thread
	subject, pattern string
	captures         [maxCaptures]capture
	count, depth     int
}

// matchAt returns where a match that begins at start ends, or noMatch.
func (m *matcher) matchAt(start int) int {
	m.count = 0
	return m.match(start, 0)
}

// match matches the pattern from p against the subject from s.
func (m *matcher) match(s, p int) int {
	m.depth++
	if m.depth > maxMatchDepth {
		m.l.Fail("pattern too complex")
	}
	for s != noMatch && p < len(m.pattern) {
		m.l.Spend(1)
		s, p = m.step(s, p)
	}
	m.depth--
	return s
}

// step matches one item. An item that may backtrack matches the rest of the pattern too.
func (m *matcher) step(s, p int) (nextS, nextP int) {
	rest, done := m.pattern[p:], len(m.pattern)
	switch {
	case strings.HasPrefix(rest, "()"):
		return m.open(s, p+2, positionOnly), done
	case rest[0] == '(':
		return m.open(s, p+1, stillOpen), done
	case rest[0] == ')':
		return m.close(s, p+1), done
	case rest == "$" && s == len(m.subject):
		return s, done
	case rest == "$":
		return noMatch, done
	case rest[0] != '%' || len(rest) == 1:
	case rest[1] == 'b':
		return m.balanced(s, rest[2:]), p + 4
	case rest[1] == 'f':
		return m.frontier(s, p+2)
	case libc.IsDigit(rest[1]):
		return m.backReference(s, int(rest[1])-'1'), p + 2
	}
	return m.quantified(s, p)
}

func (m *matcher) quantified(s, p int) (nextS, nextP int) {
	class, done := m.classAt(p), len(m.pattern)
	p += len(class)
	switch byteAt(m.pattern, p) {
	case '?':
		if m.accepts(class, s) {
			if end := m.match(s+1, p+1); end != noMatch {
				return end, done
			}
		}
		return s, p + 1
	case '*':
		return m.longest(class, s, 0, p+1), done
	case '+':
		return m.longest(class, s, 1, p+1), done
	case '-':
		for ; ; s++ {
			if end := m.match(s, p+1); end != noMatch || !m.accepts(class, s) {
				return end, done
			}
		}
	}
	if m.accepts(class, s) {
		return s + 1, p
	}
	return noMatch, done
}

func (m *matcher) longest(class string, s, atLeast, p int) int {
	n := 0
	for m.accepts(class, s+n) {
		n++
	}
	for ; n >= atLeast; n-- {
		if end := m.match(s+n, p); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (m *matcher) open(s, p, kind int) int {
	if m.count == maxCaptures {
		m.l.Fail("too many captures")
	}
	m.captures[m.count] = capture{s, kind}
	m.count++
	end := m.match(s, p)
	if end == noMatch {
		m.count--
	}
	return end
}

func (m *matcher) close(s, p int) int {
	i := m.count - 1
	for i >= 0 && m.captures[i].end != stillOpen {
		i--
	}
	if i < 0 {
		m.l.Fail("invalid pattern capture")
	}
	m.captures[i].end = s
	end := m.match(s, p)
	if end == noMatch {
		m.captures[i].end = stillOpen
	}
	return end
}

// backReference matches %1 to %9: the text of capture i, again.
func (m *matcher) backReference(s, i int) int {
	if i < 0 || i >= m.count || m.captures[i].end == stillOpen {
		m.l.Fail("invalid capture index")
	}
	c := m.captures[i]
	if c.end == positionOnly || !strings.HasPrefix(m.subject[s:], m.subject[c.start:c.end]) {
		return noMatch
	}
	return s + c.end - c.start
}

// balanced matches %bxy, where pair begins with x and y.
func (m *matcher) balanced(s int, pair string) int {
	if len(pair) < 2 {
		m.l.Fail("unbalanced pattern")
	}
	if !strings.HasPrefix(m.subject[s:], pair[:1]) {
		return noMatch
	}
	for depth, i := 1, s+1; i < len(m.subject); i++ {
		m.l.Spend(1)
		switch m.subject[i] {
		case pair[1]:
			depth--
			if depth == 0 {
				return i + 1
			}
		case pair[0]:
			depth++
		}
	}
	return noMatch
}

// frontier matches %f[set], whose set begins at p.
func (m *matcher) frontier(s, p int) (nextS, nextP int) {
	if byteAt(m.pattern, p) != '[' {
		m.l.Fail("missing '[' after '%%f' in pattern")
	}
	set := m.classAt(p)
	if inSet(byteAt(m.subject, s-1), set) || !inSet(byteAt(m.subject, s), set) {
		s = noMatch
	}
	return s, p + len(set)
}

func byteAt(s string, i int) byte {
	if i < 0 || i >= len(s) {
		return 0
	}
	return s[i]
}

// classAt returns the item at p that stands for one character: x, %x or [set].
func (m *matcher) classAt(p int) string {
	rest := m.pattern[p:]
	switch rest[0] {
	case '%':
		if len(rest) == 1 {
			m.l.Fail("malformed pattern (ends with '%%')")
		}
		return rest[:2]
	case '[':
		first := 1 // a ] in first place is a member
		if byteAt(rest, 1) == '^' {
			first++
		}
		for i := first; i < len(rest); i++ {
			if rest[i] == '%' {
				i++
			} else if rest[i] == ']' && i > first {
				return rest[:i+1]
			}
		}
		m.l.Fail("malformed pattern (missing ']')")
	}
	return rest[:1]
}

func (m *matcher) accepts(class string, s int) bool {
	if s >= len(m.subject) {
		return false
	}
	m.l.Spend(len(class))
	switch c := m.subject[s]; class[0] {
	case '.':
		return true
	case '%':
		return inClass(c, class[1])
	case '[':
		return inSet(c, class)
	default:
		return c == class[0]
	}
}

func inSet(c byte, set string) bool {
	members, negated := strings.CutPrefix(set[1:len(set)-1], "^")
	for members != "" {
		found, width := members[0] == c, 1
		if members[0] == '%' && len(members) > 1 {
			found, width = inClass(c, members[1]), 2
		} else if len(members) > 2 && members[1] == '-' {
			found, width = members[0] <= c && c <= members[2], 3
		}
		if found {
			return !negated
		}
		members = members[width:]
	}
	return negated
}

func inClass(c, class byte) bool {
	var member bool
	switch class | 0x20 {
	case 'a':
		member = libc.IsLetter(c)
	case 'c':
		member = c < ' ' || c == 0x7f
	case 'd':
		member = libc.IsDigit(c)
	case 'l':
		member = c-'a' < 26
	case 'p':
		member = '!' <= c && c <= '~' && !libc.IsLetter(c) && !libc.IsDigit(c)
	case 's':
		member = libc.IsSpace(c)
	case 'u':
		member = c-'A' < 26
	case 'w':
		member = libc.IsLetter(c) || libc.IsDigit(c)
	case 'x':
		member = libc.IsDigit(c) || (c|0x20)-'a' < 6
	case 'z':
		member = c == 0
	default:
		return c == class
	}
	return member == (class >= 'a')
}

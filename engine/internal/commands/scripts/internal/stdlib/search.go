package stdlib

import (
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// newMatcher takes the subject and the pattern from the first two arguments.
func newMatcher(l *vm.Thread) matcher {
	return matcher{l: l, subject: l.Text(1), pattern: libc.UpToZero(l.Text(2))}
}

func (m *matcher) takeAnchor() (anchored bool) {
	m.pattern, anchored = strings.CutPrefix(m.pattern, "^")
	return anchored
}

// search finds the first match that begins at from or, unless anchored, later.
func (m *matcher) search(from int, anchored bool) (start, end int) {
	for start = from; start <= len(m.subject); start++ {
		end = m.matchAt(start)
		if end != noMatch || anchored {
			return start, end
		}
	}
	return start, noMatch
}

// captured returns capture i. Without captures, the first is the whole match.
func (m *matcher) captured(i, start, end int) vm.Value {
	switch {
	case i == 0 && m.count == 0:
		return vm.String(m.subject[start:end])
	case i >= m.count:
		m.l.Fail("invalid capture index")
	case m.captures[i].end == stillOpen:
		m.l.Fail("unfinished capture")
	case m.captures[i].end == positionOnly:
		return vm.Integer(m.captures[i].start + 1)
	}
	return vm.String(m.subject[m.captures[i].start:m.captures[i].end])
}

func (m *matcher) pushCaptures(atLeast, start, end int) int {
	count := max(m.count, atLeast)
	for i := range count {
		m.l.Push(m.captured(i, start, end))
	}
	return count
}

func searchOffset(l *vm.Thread, subject string) int {
	return min(max(fromStart(l.OptInt(3, 1), subject)-1, 0), len(subject))
}

func stringFind(l *vm.Thread) int {
	m := newMatcher(l)
	from := searchOffset(l, m.subject)
	if vm.Truthy(l.Arg(4)) || !strings.ContainsAny(m.pattern, "^$*+?.([%-") {
		wanted := l.Text(2)
		at := strings.Index(m.subject[from:], wanted)
		if at < 0 {
			l.SpendBytes(len(m.subject) - from)
			return l.Return(nil)
		}
		l.SpendBytes(at)
		return l.Return(vm.Integer(from+at+1), vm.Integer(from+at+len(wanted)))
	}
	start, end := m.search(from, m.takeAnchor())
	if end == noMatch {
		return l.Return(nil)
	}
	return l.Return(vm.Integer(start+1), vm.Integer(end)) + m.pushCaptures(0, start, end)
}

func stringMatch(l *vm.Thread) int {
	m := newMatcher(l)
	start, end := m.search(searchOffset(l, m.subject), m.takeAnchor())
	if end == noMatch {
		return l.Return(nil)
	}
	return m.pushCaptures(1, start, end)
}

func stringGmatch(l *vm.Thread) int {
	m, from := newMatcher(l), 0
	return l.Return(vm.NewFunction(func(l *vm.Thread) int {
		m.l = l
		m.depth = 0
		start, end := m.search(from, false)
		if end == noMatch {
			return 0
		}
		from = max(end, start+1)
		return m.pushCaptures(1, start, end)
	}))
}

func stringGsub(l *vm.Thread) int {
	m, replacement := newMatcher(l), l.Arg(3)
	limit, anchored := l.OptInt(4, len(m.subject)+1), m.takeAnchor()
	if _, ok := vm.ToString(replacement); !ok && !vm.Is[*vm.Table](replacement) && !vm.Is[*vm.Function](replacement) {
		l.BadArgument(3, "string/function/table expected")
	}
	if anchored {
		limit = min(limit, 1)
	}
	var out text
	count, copied := 0, 0
	for from := 0; count < limit; count++ {
		start, end := m.search(from, anchored)
		if end == noMatch {
			break
		}
		out.add(l, m.subject[copied:start])
		m.replace(&out, replacement, start, end)
		copied, from = end, max(end, start+1)
	}
	out.add(l, m.subject[copied:])
	return l.Return(out.value(), vm.Integer(count))
}

func (m *matcher) replace(out *text, replacement vm.Value, start, end int) {
	var value vm.Value
	switch replacement.(type) {
	case *vm.Table:
		value = m.l.Index(replacement, m.captured(0, start, end))
	case *vm.Function:
		var captures []vm.Value
		for i := range max(m.count, 1) {
			captures = append(captures, m.captured(i, start, end))
		}
		value = m.l.Call(replacement, captures...)
	default:
		template, _ := vm.ToString(replacement)
		m.expand(out, template, start, end)
		return
	}
	s, ok := vm.ToString(value)
	if !vm.Truthy(value) {
		s = m.subject[start:end]
	} else if !ok {
		m.l.Fail("invalid replacement value (a %s)", vm.TypeName(value))
	}
	out.add(m.l, s)
}

func (m *matcher) expand(out *text, template string, start, end int) {
	for {
		literal, rest, found := strings.Cut(template, "%")
		out.add(m.l, literal)
		switch c := byteAt(rest, 0); {
		case !found:
			return
		case c == '0':
			out.add(m.l, m.subject[start:end])
		case libc.IsDigit(c):
			s, _ := vm.ToString(m.captured(int(c-'1'), start, end))
			out.add(m.l, s)
		default:
			out.add(m.l, string([]byte{c}))
		}
		template = rest[min(len(rest), 1):]
	}
}

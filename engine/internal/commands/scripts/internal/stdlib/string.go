package stdlib

import (
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

func openString(m *vm.Machine) {
	m.SetStringMethods(m.Library("string", vm.Functions{
		"byte": stringByte, "char": stringChar, "format": stringFormat, "rep": stringRep, "sub": stringSub,
		"find": stringFind, "match": stringMatch, "gmatch": stringGmatch, "gfind": stringGmatch, "gsub": stringGsub,
		"len":     func(l *vm.Thread) int { return l.Return(vm.Integer(len(l.Text(1)))) },
		"lower":   transform(func(b []byte) { flipCase(b, 'A') }),
		"upper":   transform(func(b []byte) { flipCase(b, 'a') }),
		"reverse": transform(slices.Reverse[[]byte]),
	}))
}

// text builds a string within the size limit.
type text struct{ strings.Builder }

func (t *text) add(l *vm.Thread, s string) {
	l.Reserve(t.Len()+len(s), len(s))
	t.WriteString(s)
}

func (t *text) value() vm.Value { return vm.String(t.String()) }

func transform(change func([]byte)) vm.Native {
	return func(l *vm.Thread) int {
		b := []byte(l.Text(1))
		l.Reserve(len(b), len(b))
		change(b)
		return l.Return(vm.String(b))
	}
}

// flipCase changes the ASCII letters of the alphabet that begins with first.
func flipCase(b []byte, first byte) {
	for i, c := range b {
		if c-first < 26 {
			b[i] ^= 0x20
		}
	}
}

// fromStart resolves a position that may count from the end.
func fromStart(position int, s string) int {
	if position < 0 {
		return max(position+len(s)+1, 0)
	}
	return position
}

func substring(s string, first, last int) string {
	first, last = max(fromStart(first, s), 1), min(fromStart(last, s), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

func stringSub(l *vm.Thread) int {
	return l.Return(vm.String(substring(l.Text(1), l.Int(2), l.OptInt(3, -1))))
}

func stringByte(l *vm.Thread) int {
	s, first := l.Text(1), l.OptInt(2, 1)
	s = substring(s, first, l.OptInt(3, first))
	if len(s)+l.Count() > vm.MaxResults {
		l.Fail("stack overflow (string slice too long)")
	}
	for i := range len(s) {
		l.Push(vm.Integer(int(s[i])))
	}
	return len(s)
}

func stringChar(l *vm.Thread) int {
	b := make([]byte, l.Count())
	for i := range b {
		c := l.Int(i + 1)
		if c < 0 || c > 255 {
			l.BadArgument(i+1, "invalid value")
		}
		b[i] = byte(c)
	}
	return l.Return(vm.String(b))
}

func stringRep(l *vm.Thread) int {
	s, count := l.Text(1), max(l.Int(2), 0)
	count = min(count, vm.MaxStringBytes/max(len(s), 1)+1) // enough to be refused, too few to overflow
	l.Reserve(len(s)*count, len(s)*count)
	return l.Return(vm.String(strings.Repeat(s, count)))
}

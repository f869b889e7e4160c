package stdlib

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// directive is one %-item of a format, as C's printf understands it.
type directive struct {
	flags     string
	width     int
	precision int // -1 if not given
	verb      byte
}

func stringFormat(l *vm.Thread) int {
	format, argument := l.Text(1), 1
	var out text
	for {
		literal, rest, found := strings.Cut(format, "%")
		out.add(l, literal)
		if !found {
			return l.Return(out.value())
		}
		if strings.HasPrefix(rest, "%") {
			out.add(l, "%")
			format = rest[1:]
			continue
		}
		argument++
		if argument > l.Count() {
			l.BadArgument(argument, "no value")
		}
		var d directive
		format = d.parse(l, rest)
		out.add(l, d.apply(l, argument))
	}
}

func (d *directive) parse(l *vm.Thread, format string) (rest string) {
	rest = strings.TrimLeft(format, "-+ #0")
	d.flags = format[:len(format)-len(rest)]
	if len(d.flags) > 5 {
		l.Fail("invalid format (repeated flags)")
	}
	d.width, rest = twoDigits(l, rest)
	d.precision = -1
	if strings.HasPrefix(rest, ".") {
		d.precision, rest = twoDigits(l, rest[1:])
	}
	if rest == "" {
		l.Fail("invalid option '%%' to 'format'")
	}
	d.verb = rest[0]
	return rest[1:]
}

func twoDigits(l *vm.Thread, s string) (n int, rest string) {
	for digits := 0; s != "" && libc.IsDigit(s[0]); digits++ {
		if digits == 2 {
			l.Fail("invalid format (width or precision too long)")
		}
		n, s = n*10+int(s[0]-'0'), s[1:]
	}
	return n, s
}

func (d *directive) has(flag byte) bool { return strings.IndexByte(d.flags, flag) >= 0 }

func (d *directive) apply(l *vm.Thread, argument int) string {
	switch d.verb {
	case 'c':
		return libc.UpToZero(d.pad("", string([]byte{byte(l.Int(argument))}), false))
	case 'd', 'i':
		n := libc.Truncate(l.Float(argument))
		return d.integer(d.sign(n < 0), strings.TrimPrefix(strconv.FormatInt(n, 10), "-"))
	case 'o', 'u', 'x', 'X':
		return d.unsigned(libc.TruncateUnsigned(l.Float(argument)))
	case 'e', 'E', 'f', 'g', 'G':
		return d.float(l.Float(argument))
	case 'q':
		return quote(l, l.Text(argument))
	case 's':
		return d.text(l.Text(argument))
	}
	l.Fail("invalid option '%%%c' to 'format'", d.verb)
	return ""
}

func (d *directive) text(s string) string {
	const passedWhole = 100 // Lua copies a string this long itself. A shorter one goes through printf, which stops at a zero byte.
	switch {
	case d.precision >= 0:
		s = s[:min(len(s), d.precision)]
	case len(s) >= passedWhole:
		return s
	}
	return d.pad("", libc.UpToZero(s), false)
}

func (d *directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has('+'):
		return "+"
	case d.has(' '):
		return " "
	}
	return ""
}

func (d *directive) unsigned(n uint64) string {
	prefix, digits := "", strconv.FormatUint(n, 10)
	if d.verb != 'u' {
		digits = fmt.Sprintf("%"+string(d.verb), n)
	}
	switch {
	case !d.has('#') || n == 0 || d.verb == 'u':
	case d.verb == 'o':
		digits = "0" + digits
	default:
		prefix = "0" + string(d.verb)
	}
	return d.integer(prefix, digits)
}

func (d *directive) integer(prefix, digits string) string {
	if d.precision == 0 && digits == "0" {
		digits = ""
	}
	return d.pad(prefix, strings.Repeat("0", max(d.precision-len(digits), 0))+digits, d.precision < 0)
}

func (d *directive) float(f float64) string {
	precision, magnitude := d.precision, math.Abs(f)
	if precision < 0 {
		precision = 6
	}
	finite := magnitude <= math.MaxFloat64
	var digits string
	switch {
	case !finite:
		digits = string(libc.AppendNumber(nil, magnitude, precision))
	case d.has('#'):
		digits = fmt.Sprintf("%#.*"+string(d.verb), precision, magnitude)
	default:
		digits = strconv.FormatFloat(magnitude, d.verb, precision, 64)
	}
	if d.verb < 'a' {
		digits = strings.ToUpper(digits)
	}
	return d.pad(d.sign(math.Signbit(f)), digits, finite)
}

func (d *directive) pad(prefix, body string, zerosAllowed bool) string {
	missing := max(d.width-len(prefix)-len(body), 0)
	switch {
	case d.has('-'):
		return prefix + body + strings.Repeat(" ", missing)
	case d.has('0') && zerosAllowed:
		return prefix + strings.Repeat("0", missing) + body
	}
	return strings.Repeat(" ", missing) + prefix + body
}

func quote(l *vm.Thread, s string) string {
	var out text
	out.add(l, `"`)
	for i := range len(s) {
		switch s[i] {
		case '"', '\\', '\n':
			out.add(l, `\`+s[i:i+1])
		case '\r':
			out.add(l, `\r`)
		case 0:
			out.add(l, `\000`)
		default:
			out.add(l, s[i:i+1])
		}
	}
	out.add(l, `"`)
	return out.String()
}

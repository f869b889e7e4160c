package vm

import "github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"

// Args returns the arguments of the running Native, and whatever it has pushed.
func (t *Thread) Args() []Value { return t.stack[t.base:] }

// Count returns len(t.Args()).
func (t *Thread) Count() int { return len(t.stack) - t.base }

// Arg returns argument n, counting from 1, or nil.
func (t *Thread) Arg(n int) Value {
	if n > t.Count() {
		return nil
	}
	return t.stack[t.base+n-1]
}

// BadArgument raises the error for argument n.
func (t *Thread) BadArgument(n int, why string) {
	callee := origin{name: "?"}
	if site := t.up(1).site; site != nil && site.operands[0].kind != "" {
		callee = site.operands[0]
	}
	if callee.kind == "method" {
		n--
		if n == 0 {
			t.Fail("calling '%s' on bad self (%s)", callee.name, why)
		}
	}
	t.Fail("bad argument #%d to '%s' (%s)", n, callee.name, why)
}

func (t *Thread) wrongType(n int, wanted string) {
	got := "no value"
	if n <= t.Count() {
		got = TypeName(t.Arg(n))
	}
	t.BadArgument(n, wanted+" expected, got "+got)
}

// Any returns argument n, which must be present.
func (t *Thread) Any(n int) Value {
	if n > t.Count() {
		t.BadArgument(n, "value expected")
	}
	return t.Arg(n)
}

// Text returns argument n, which must be a string or a number.
func (t *Thread) Text(n int) string {
	s, ok := ToString(t.Arg(n))
	if !ok {
		t.wrongType(n, "string")
	}
	return s
}

// OptText is Text for an argument that may be nil.
func (t *Thread) OptText(n int, otherwise string) string {
	if t.Arg(n) == nil {
		return otherwise
	}
	return t.Text(n)
}

// Float returns argument n, which must be a number or spell one.
func (t *Thread) Float(n int) float64 {
	f, ok := ToNumber(t.Arg(n))
	if !ok {
		t.wrongType(n, "number")
	}
	return f
}

// Int is Float without the fraction. It is clamped, so that sums of a few cannot overflow.
func (t *Thread) Int(n int) int {
	const limit = int64(^uint(0) >> 3)
	return int(min(max(libc.Truncate(t.Float(n)), -limit), limit))
}

// OptInt is Int for an argument that may be nil.
func (t *Thread) OptInt(n, otherwise int) int {
	if t.Arg(n) == nil {
		return otherwise
	}
	return t.Int(n)
}

// Table returns argument n, which must be a table.
func (t *Thread) Table(n int) *Table {
	table, ok := t.Arg(n).(*Table)
	if !ok {
		t.wrongType(n, "table")
	}
	return table
}

// Writable returns argument n, which must be a table that scripts may change.
func (t *Thread) Writable(n int) *Table {
	table := t.Table(n)
	t.checkWritable(table)
	return table
}

// Function returns argument n, which must be a function.
func (t *Thread) Function(n int) *Function {
	fn, ok := t.Arg(n).(*Function)
	if !ok {
		t.wrongType(n, "function")
	}
	return fn
}

// Reserve is called before a string is built or grown to size bytes, of which added are new.
func (t *Thread) Reserve(size, added int) {
	if size > MaxStringBytes {
		t.runtimeError("resulting string too large")
	}
	t.SpendBytes(added)
}

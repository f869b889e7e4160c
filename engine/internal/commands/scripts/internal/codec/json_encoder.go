package codec

import (
	"fmt"
	"math"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// jsonEscapes holds what stands for each byte that cannot stand for itself.
var jsonEscapes = func() (escapes [256]string) {
	for c := range ' ' {
		escapes[c] = fmt.Sprintf(`\u%04x`, c)
	}
	escapes[0x7f] = `\u007f`
	for i, c := range []byte(escapedBytes) {
		escapes[c] = `\` + escapeLetters[i:i+1]
	}
	return escapes
}()

const (
	escapedBytes  = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

type jsonEncoder struct {
	output
	*jsonOptions
}

func (o *jsonOptions) encode(l *vm.Thread) int {
	requireOneArgument(l)
	e := jsonEncoder{newOutput(l), o}
	e.value(l.Arg(1), 1)
	return e.result()
}

func (e *jsonEncoder) refuse(value vm.Value, why string) {
	e.l.Fail("Cannot serialise %s: %s", vm.TypeName(value), why)
}

func (e *jsonEncoder) value(value vm.Value, depth int) {
	switch v := value.(type) {
	case vm.String:
		e.quoted(string(v))
	case vm.Number:
		e.number(float64(v))
	case vm.Bool:
		e.text(vm.Describe(v))
	case *vm.Table:
		if depth > min(e.encodeDepth, maxNesting) {
			e.l.Fail("Cannot serialise, excessive nesting (%d)", depth)
		}
		if length := e.arrayLength(v); length > 0 {
			e.array(v, length, depth)
		} else {
			e.object(v, depth)
		}
	case nil, vm.Null:
		e.text("null")
	default:
		e.refuse(value, "type not supported")
	}
}

func (e *jsonEncoder) quoted(s string) {
	e.buf = append(e.buf, '"')
	copied := 0
	for i := range len(s) {
		if escape := jsonEscapes[s[i]]; escape != "" {
			e.text(s[copied:i])
			e.buf = append(e.buf, escape...)
			copied = i + 1
		}
	}
	e.text(s[copied:])
	e.buf = append(e.buf, '"')
}

func (e *jsonEncoder) number(f float64) {
	switch {
	case math.Abs(f) <= math.MaxFloat64 || e.encodeInvalid == on && !math.IsNaN(f):
		e.reserve(1)
		e.buf = libc.AppendNumber(e.buf, f, e.precision)
	case e.encodeInvalid == on:
		e.text("nan")
	case e.encodeInvalid == asNull:
		e.text("null")
	default:
		e.refuse(vm.Number(f), "must not be NaN or Inf")
	}
}

// arrayLength returns 0 for a table that is to be an object.
func (e *jsonEncoder) arrayLength(t *vm.Table) int {
	e.l.Spend(t.Slots())
	count, highest, _ := t.Positions()
	if e.sparseRatio == 0 || highest <= count*e.sparseRatio || highest <= e.sparseSafe {
		return highest
	}
	if e.convertSparse == off {
		e.refuse(t, "excessively sparse array")
	}
	return 0
}

func (e *jsonEncoder) array(t *vm.Table, length, depth int) {
	before := "["
	for i := 1; i <= length; i++ {
		e.text(before)
		e.value(t.At(i), depth+1)
		before = ","
	}
	e.text("]")
}

func (e *jsonEncoder) object(t *vm.Table, depth int) {
	e.text("{")
	before := ""
	for key, value := range t.All() {
		e.text(before)
		switch k := key.(type) {
		case vm.String:
			e.quoted(string(k))
		case vm.Number:
			e.text(`"`)
			e.number(float64(k))
			e.text(`"`)
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.text(":")
		e.value(value, depth+1)
		before = ","
	}
	e.text("}")
}

package vm

import (
	"math"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
)

// maxMetaChain bounds a chain of __index or __newindex tables.
const maxMetaChain = 100

// Index returns object[key].
func (t *Thread) Index(object, key Value) Value {
	for hop := range maxMetaChain {
		table, isTable := object.(*Table)
		if isTable {
			if value := table.Get(key); value != nil || table.Meta == nil {
				return value
			}
		}
		switch handler := t.Metamethod(object, "__index"); {
		case Is[*Function](handler):
			return t.Call(handler, object, key)
		case handler != nil:
			object = handler
		case isTable:
			return nil
		default:
			t.typeError("index", object, -hop)
		}
	}
	t.runtimeError("loop in gettable")
	return nil
}

func (t *Thread) setIndex(object, key, value Value) {
	for hop := range maxMetaChain {
		handler := t.Metamethod(object, "__newindex")
		if table, ok := object.(*Table); ok && (handler == nil || table.Get(key) != nil) {
			t.RawSet(table, key, value)
			return
		}
		if handler == nil {
			t.typeError("index", object, -hop)
		}
		if Is[*Function](handler) {
			t.Call(handler, object, key, value)
			return
		}
		object = handler
	}
	t.runtimeError("loop in settable")
}

func (t *Thread) checkWritable(table *Table) {
	if table.Frozen {
		t.runtimeError("Attempt to modify a readonly table")
	}
}

// RawSet does table[key] = value without metamethods, if that is allowed.
func (t *Thread) RawSet(table *Table, key, value Value) {
	t.checkWritable(table)
	if n, ok := key.(Number); ok && math.IsNaN(float64(n)) {
		t.runtimeError("table index is NaN")
	} else if key == nil {
		t.runtimeError("table index is nil")
	}
	table.Set(key, value)
}

type arithmetic struct {
	event string
	apply func(a, b Number) Number
}

var (
	negation    = arithmetic{"__unm", func(a, _ Number) Number { return -a }}
	arithmetics = map[string]arithmetic{
		"+": {"__add", func(a, b Number) Number { return a + b }},
		"-": {"__sub", func(a, b Number) Number { return a - b }},
		"*": {"__mul", func(a, b Number) Number { return a * b }},
		"/": {"__div", func(a, b Number) Number { return a / b }},
		"^": {"__pow", func(a, b Number) Number { return Number(math.Pow(float64(a), float64(b))) }},
		// The outer conversion forbids a fused multiply-add, which would round differently.
		"%": {"__mod", func(a, b Number) Number { return a - Number(Number(math.Floor(float64(a/b)))*b) }},
	}
)

func (t *Thread) calculate(op arithmetic, left, right Value) Value {
	a, leftFits := ToNumber(left)
	if b, rightFits := ToNumber(right); leftFits && rightFits {
		return box(op.apply(Number(a), Number(b)))
	}
	return t.overloaded(op.event, "perform arithmetic on", left, right, leftFits)
}

// overloaded applies a binary operator to operands that it cannot take as they are.
func (t *Thread) overloaded(event, verb string, left, right Value, leftFits bool) Value {
	method := t.Metamethod(left, event)
	if method == nil {
		method = t.Metamethod(right, event)
	}
	if method == nil && leftFits {
		t.typeError(verb, right, 1)
	} else if method == nil {
		t.typeError(verb, left, 0)
	}
	return t.Call(method, left, right)
}

// join concatenates strings and numbers with one allocation. It fails for any other value.
func (t *Thread) join(values ...Value) (joined Value, ok bool) {
	const numberBytes = 21
	size := 0
	for _, value := range values {
		switch v := value.(type) {
		case String:
			size = min(size+len(v), MaxStringBytes+1)
		case Number:
			size += numberBytes
		default:
			return nil, false
		}
	}
	t.Reserve(size, size)
	var text strings.Builder
	text.Grow(size)
	for _, value := range values {
		switch v := value.(type) {
		case String:
			text.WriteString(string(v))
		case Number:
			var scratch [32]byte
			text.Write(libc.AppendNumber(scratch[:0], float64(v), libc.Digits))
		}
	}
	return String(text.String()), true
}

func (t *Thread) concat(left, right Value) Value {
	if joined, ok := t.join(left, right); ok {
		return joined
	}
	return t.overloaded("__concat", "concatenate", left, right, Is[String](left) || Is[Number](left))
}

func (t *Thread) length(value Value) Value {
	switch v := value.(type) {
	case String:
		return Integer(len(v))
	case *Table:
		return Integer(v.Len())
	}
	t.typeError("get length of", value, 0)
	return nil
}

// compareBy applies a metamethod, if both values have the same one.
func (t *Thread) compareBy(event string, a, b Value) (result, ok bool) {
	method := t.Metamethod(a, event)
	if method == nil || method != t.Metamethod(b, event) || TypeName(a) != TypeName(b) {
		return false, false
	}
	return Truthy(t.Call(method, a, b)), true
}

func (t *Thread) equal(a, b Value) bool {
	if a == b {
		return true
	}
	if !Is[*Table](a) {
		return false
	}
	result, _ := t.compareBy("__eq", a, b)
	return result
}

// Less returns a < b. Strings compare byte by byte.
func (t *Thread) Less(a, b Value) bool {
	if x, y, ok := both[Number](a, b); ok {
		return x < y
	}
	if x, y, ok := both[String](a, b); ok {
		return x < y
	}
	result, ok := t.compareBy("__lt", a, b)
	if !ok {
		t.incomparable(a, b)
	}
	return result
}

func (t *Thread) lessOrEqual(a, b Value) bool {
	if x, y, ok := both[Number](a, b); ok {
		return x <= y
	}
	if x, y, ok := both[String](a, b); ok {
		return x <= y
	}
	if result, ok := t.compareBy("__le", a, b); ok {
		return result
	}
	greater, ok := t.compareBy("__lt", b, a)
	if !ok {
		t.incomparable(a, b)
	}
	return !greater
}

func both[V Value](a, b Value) (x, y V, ok bool) {
	x, ok = a.(V)
	if ok {
		y, ok = b.(V)
	}
	return x, y, ok
}

func (t *Thread) incomparable(a, b Value) {
	if TypeName(a) == TypeName(b) {
		t.runtimeError("attempt to compare two " + TypeName(a) + " values")
	}
	t.runtimeError("attempt to compare " + TypeName(a) + " with " + TypeName(b))
}

package vm

import (
	"fmt"
	"strconv"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
)

// Value is a Lua value. Go's nil is Lua's.
type Value interface{ typeName() string }

// The values, of which *Table and *Thread are two more.
type (
	// Bool is a boolean.
	Bool bool
	// Number is a number.
	Number float64
	// String is a string of any bytes.
	String string
	// Null is the only userdata: cjson.null.
	Null struct{}
	// Native is a function written in Go. It returns how many results it has pushed.
	Native func(*Thread) int
	// Function is a Native, or a closure.
	Function struct {
		native   Native
		code     *code
		upvalues []Value
	}
	// cell holds a variable that closures share. It sits in the variable's slot, and scripts never see it.
	cell struct{ value Value }
)

// The booleans.
const (
	True  = Bool(true)
	False = Bool(false)
)

func (Bool) typeName() string      { return "boolean" }
func (Number) typeName() string    { return "number" }
func (String) typeName() string    { return "string" }
func (Null) typeName() string      { return "userdata" }
func (*Function) typeName() string { return "function" }
func (*Table) typeName() string    { return "table" }
func (*Thread) typeName() string   { return "thread" }
func (*cell) typeName() string     { return "cell" }

// TypeName is Lua's type.
func TypeName(v Value) string {
	if v == nil {
		return "nil"
	}
	return v.typeName()
}

// NewFunction makes a Lua function of a Go one.
func NewFunction(native Native) *Function { return &Function{native: native} }

// IsNative reports whether the function is written in Go.
func (f *Function) IsNative() bool { return f.native != nil }

// Is reports whether v is a V.
func Is[V Value](v Value) bool {
	_, ok := v.(V)
	return ok
}

// Truthy is false for nil and false.
func Truthy(v Value) bool {
	b, isBool := v.(Bool)
	return bool(b) || !isBool && v != nil
}

// smallIntegers saves an allocation for the commonest numbers.
var smallIntegers = func() (boxed [1024]Value) {
	for i := range boxed {
		boxed[i] = Number(i)
	}
	return boxed
}()

// Integer returns n as a Lua number.
func Integer[N int | int64](n N) Value {
	if 0 <= n && n < N(len(smallIntegers)) {
		return smallIntegers[n]
	}
	return Number(n)
}

func box(f Number) Value {
	if n := int(f); Number(n) == f && 0 < n && n < len(smallIntegers) {
		return smallIntegers[n]
	}
	return f
}

// ToString returns a string, or a number as Lua prints it.
func ToString(value Value) (string, bool) {
	switch v := value.(type) {
	case String:
		return string(v), true
	case Number:
		var scratch [32]byte
		return string(libc.AppendNumber(scratch[:0], float64(v), libc.Digits)), true
	}
	return "", false
}

// ToNumber returns a number, or the one that a string spells.
func ToNumber(value Value) (float64, bool) {
	switch v := value.(type) {
	case Number:
		return float64(v), true
	case String:
		return libc.ParseNumber(string(v))
	}
	return 0, false
}

// Describe is Lua's tostring, without metamethods.
func Describe(value Value) string {
	switch v := value.(type) {
	case nil:
		return "nil"
	case Bool:
		return strconv.FormatBool(bool(v))
	case Null:
		return "userdata: (nil)"
	}
	if s, ok := ToString(value); ok {
		return s
	}
	return fmt.Sprintf("%s: %p", value.typeName(), value)
}

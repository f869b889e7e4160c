// Package stdlib is the part of Lua 5.1's standard library that scripts may use.
package stdlib

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// Open defines the basic functions and the string, table, math, coroutine and os libraries.
func Open(m *vm.Machine) {
	nextFn, nextIndexFn := vm.NewFunction(next), vm.NewFunction(nextIndex)
	for name, fn := range (vm.Functions{
		"assert": assert, "error": raise, "pcall": pcall, "xpcall": xpcall,
		"getmetatable": getmetatable, "setmetatable": setmetatable,
		"rawequal": rawequal, "rawget": rawget, "rawset": rawset,
		"tonumber": tonumber, "tostring": tostring, "type": typeOf, "select": selectArguments, "unpack": unpack,
		"load": load, "loadstring": loadstring, "collectgarbage": collectgarbage,
		"gcinfo": func(l *vm.Thread) int { return l.Return(vm.Number(math.Floor(heapKilobytes()))) },
		"pairs":  iterate(nextFn, nil),
		"ipairs": iterate(nextIndexFn, vm.Integer(0)),
	}) {
		m.Define(name, vm.NewFunction(fn))
	}
	m.Define("next", nextFn)
	m.Define("_VERSION", vm.String("Lua 5.1"))
	opened := time.Now()
	m.Library("os", vm.Functions{"clock": func(l *vm.Thread) int {
		return l.Return(vm.Number(time.Since(opened).Seconds()))
	}})
	openString(m)
	openTable(m)
	openMath(m)
	openCoroutine(m)
}

func iterate(step, start vm.Value) vm.Native {
	return func(l *vm.Thread) int {
		l.Table(1)
		return l.Return(step, l.Arg(1), start)
	}
}

func next(l *vm.Thread) int {
	key, value, slots := l.Table(1).Next(l.Arg(2))
	l.Spend(max(slots, 0))
	switch {
	case slots < 0:
		vm.Raise(vm.String("invalid key to 'next'"))
	case key == nil:
		return l.Return(nil)
	}
	return l.Return(key, value)
}

func nextIndex(l *vm.Thread) int {
	i := l.Int(2) + 1
	value := l.Table(1).At(i)
	if value == nil {
		return 0
	}
	return l.Return(vm.Integer(i), value)
}

func getmetatable(l *vm.Thread) int {
	meta := l.Metatable(l.Any(1))
	if meta == nil {
		return l.Return(nil)
	}
	if shown := meta.Field("__metatable"); shown != nil {
		return l.Return(shown)
	}
	return l.Return(meta)
}

func setmetatable(l *vm.Thread) int {
	t := l.Writable(1)
	meta, isTable := l.Arg(2).(*vm.Table)
	if l.Count() < 2 || !isTable && l.Arg(2) != nil {
		l.BadArgument(2, "nil or table expected")
	}
	if l.Metamethod(t, "__metatable") != nil {
		l.Fail("cannot change a protected metatable")
	}
	t.Meta = meta
	return l.Return(t)
}

func rawequal(l *vm.Thread) int { return l.Return(vm.Bool(l.Any(1) == l.Any(2))) }

func rawget(l *vm.Thread) int { return l.Return(l.Table(1).Get(l.Any(2))) }

func rawset(l *vm.Thread) int {
	l.RawSet(l.Table(1), l.Any(2), l.Any(3))
	return l.Return(l.Arg(1))
}

func tonumber(l *vm.Thread) int {
	if base := l.OptInt(2, 10); base != 10 {
		return l.Return(parseInBase(l, l.Text(1), base))
	}
	value := l.Any(1)
	if vm.Is[vm.Number](value) {
		return l.Return(value)
	}
	if f, ok := vm.ToNumber(value); ok {
		return l.Return(vm.Number(f))
	}
	return l.Return(nil)
}

// parseInBase reads as C's strtoul does: a negative number wraps around, and a large one saturates.
func parseInBase(l *vm.Thread, text string, base int) vm.Value {
	if base < 2 || base > 36 {
		l.BadArgument(2, "base out of range")
	}
	text, negative := strings.CutPrefix(libc.TrimSpace(libc.UpToZero(text)), "-")
	if !negative {
		text = strings.TrimPrefix(text, "+")
	}
	if base == 16 && len(text) > 2 && strings.EqualFold(text[:2], "0x") {
		text = text[2:]
	}
	n, err := strconv.ParseUint(text, base, 64)
	switch {
	case err != nil && n == 0:
		return nil
	case err == nil && negative:
		n = -n
	}
	return vm.Number(n)
}

func tostring(l *vm.Thread) int {
	value := l.Any(1)
	if method := l.Metamethod(value, "__tostring"); method != nil {
		return l.Return(l.Call(method, value))
	}
	if !vm.Is[vm.String](value) {
		value = vm.String(vm.Describe(value))
	}
	return l.Return(value)
}

func typeOf(l *vm.Thread) int { return l.Return(vm.String(vm.TypeName(l.Any(1)))) }

func selectArguments(l *vm.Thread) int {
	count := l.Count() - 1
	if s, ok := l.Arg(1).(vm.String); ok && strings.HasPrefix(string(s), "#") {
		return l.Return(vm.Integer(count))
	}
	from := l.Int(1)
	if from < 0 {
		from += count + 1
	}
	if from < 1 {
		l.BadArgument(1, "index out of range")
	}
	return max(count-from+1, 0)
}

func unpack(l *vm.Thread) int {
	t := l.Table(1)
	from, to := l.OptInt(2, 1), l.OptInt(3, t.Len())
	count := max(to-from+1, 0)
	if count+l.Count() > vm.MaxResults {
		l.Fail("too many results to unpack")
	}
	l.Spend(count)
	for i := from; i <= to; i++ {
		l.Push(t.At(i))
	}
	return count
}

// collectgarbage leaves collecting to Go, since a forced cycle would cover the whole keyspace.
func collectgarbage(l *vm.Thread) int {
	switch option := l.OptText(1, "collect"); option {
	case "count":
		l.Push(vm.Number(heapKilobytes()))
	case "step":
		l.Push(vm.True)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		l.Push(vm.Integer(0))
	default:
		l.BadArgument(1, "invalid option '"+option+"'")
	}
	return 1
}

func heapKilobytes() float64 { return float64(vm.HeapBytes()) / 1024 }

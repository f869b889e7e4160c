package stdlib

import (
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

func assert(l *vm.Thread) int {
	if !vm.Truthy(l.Any(1)) {
		l.Fail("%s", l.OptText(2, "assertion failed!"))
	}
	return l.Count()
}

func raise(l *vm.Thread) int {
	value, level := l.Arg(1), l.OptInt(2, 1)
	if message, ok := vm.ToString(value); ok && level > 0 {
		value = vm.String(l.Where(level) + message)
	}
	vm.Raise(value)
	return 0
}

// attempt calls a function, and catches any error that scripts may catch.
func attempt(l *vm.Thread, fn vm.Value, args ...vm.Value) (results []vm.Value, failure *vm.Failure) {
	failure = l.Try(func() { results = l.CallAll(fn, args...) })
	if failure != nil && failure.Fatal {
		panic(failure)
	}
	return results, failure
}

// pcall returns a caught error reply as a string and not as a table, as Redis's pcall does.
func pcall(l *vm.Thread) int {
	fn := l.Any(1)
	results, failure := attempt(l, fn, l.Args()[1:]...)
	if failure == nil {
		return l.Return(vm.True) + l.Return(results...)
	}
	if t, ok := failure.Value.(*vm.Table); ok {
		if text, ok := vm.ToString(t.Field("err")); ok {
			return l.Return(vm.False, vm.String(text))
		}
	}
	return l.Return(vm.False, failure.Value)
}

func xpcall(l *vm.Thread) int {
	handler := l.Any(2)
	results, failure := attempt(l, l.Arg(1))
	if failure == nil {
		return l.Return(vm.True) + l.Return(results...)
	}
	results, failure = attempt(l, handler, failure.Value)
	if failure != nil {
		return l.Return(vm.False, vm.String("error in error handling"))
	}
	return l.Return(vm.False, append(results, nil)[0])
}

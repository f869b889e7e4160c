package stdlib

import (
	"iter"
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

const maxUnfinishedCoroutines = 1000

// coroutine is a protected call on a goroutine of its own, which runs only while its resumer waits.
type coroutine struct {
	body    vm.Value
	status  string
	passed  []vm.Value // by the last resume, yield or return
	failure *vm.Failure

	resume  func() (struct{}, bool)
	suspend func(struct{}) bool
	stop    func()
}

// coroutines are those of the current run. All are stopped when it ends.
type coroutines struct {
	unfinished map[*vm.Thread]*coroutine
	current    *coroutine
}

func openCoroutine(m *vm.Machine) {
	all := &coroutines{unfinished: map[*vm.Thread]*coroutine{}}
	m.Library("coroutine", vm.Functions{
		"create": func(l *vm.Thread) int { return l.Return(all.create(l)) },
		"resume": all.resume, "running": all.running, "status": all.status, "wrap": all.wrap, "yield": all.yield,
	})
	m.AfterEachRun(func() {
		for handle, co := range all.unfinished {
			co.stop()
			delete(all.unfinished, handle)
		}
		all.current = nil
	})
}

func (all *coroutines) create(l *vm.Thread) *vm.Thread {
	if fn, ok := l.Arg(1).(*vm.Function); !ok || fn.IsNative() {
		l.BadArgument(1, "Lua function expected")
	}
	if len(all.unfinished) == maxUnfinishedCoroutines {
		l.Fail("too many unfinished coroutines (the limit is %d)", maxUnfinishedCoroutines)
	}
	thread, co := l.NewThread(), &coroutine{body: l.Arg(1), status: "suspended"}
	co.resume, co.stop = iter.Pull(func(suspend func(struct{}) bool) {
		co.suspend = suspend
		co.failure = thread.Try(func() { co.passed = thread.CallAll(co.body, co.passed...) })
	})
	all.unfinished[thread] = co
	return thread
}

func handleArgument(l *vm.Thread) *vm.Thread {
	handle, ok := l.Arg(1).(*vm.Thread)
	if !ok {
		l.BadArgument(1, "coroutine expected")
	}
	return handle
}

func (all *coroutines) statusOf(handle *vm.Thread) string {
	if co := all.unfinished[handle]; co != nil {
		return co.status
	}
	return "dead"
}

// enter runs a coroutine until it yields or ends.
func (all *coroutines) enter(l, handle *vm.Thread, args []vm.Value) ([]vm.Value, *vm.Failure) {
	if status := all.statusOf(handle); status != "suspended" {
		return nil, &vm.Failure{Value: vm.String("cannot resume " + status + " coroutine")}
	}
	co, resumer := all.unfinished[handle], all.current
	if resumer != nil {
		resumer.status = "normal"
	}
	all.current = co
	co.status = "running"
	co.passed = slices.Clone(args)
	if _, yielded := co.resume(); !yielded {
		delete(all.unfinished, handle)
	}
	all.current = resumer
	co.status = "suspended"
	if resumer != nil {
		resumer.status = "running"
	}
	if co.failure != nil && co.failure.Fatal {
		panic(co.failure)
	}
	return co.passed, co.failure
}

func (all *coroutines) resume(l *vm.Thread) int {
	handle := handleArgument(l)
	results, failure := all.enter(l, handle, l.Args()[1:])
	if failure != nil {
		return l.Return(vm.False, failure.Value)
	}
	return l.Return(vm.True) + l.Return(results...)
}

func (all *coroutines) wrap(l *vm.Thread) int {
	handle := all.create(l)
	return l.Return(vm.NewFunction(func(l *vm.Thread) int {
		results, failure := all.enter(l, handle, l.Args())
		if failure != nil {
			if message, ok := vm.ToString(failure.Value); ok {
				l.Fail("%s", message)
			}
			vm.Raise(failure.Value)
		}
		return l.Return(results...)
	}))
}

func (all *coroutines) yield(l *vm.Thread) int {
	co := all.current
	if co == nil {
		vm.Raise(vm.String("attempt to yield across metamethod/C-call boundary"))
	}
	co.passed = slices.Clone(l.Args())
	if resumed := co.suspend(struct{}{}); !resumed {
		vm.Abort(vm.String("the script has ended"))
	}
	return l.Return(co.passed...)
}

func (all *coroutines) running(l *vm.Thread) int {
	if all.current == nil {
		return l.Return(nil)
	}
	return l.Return(l)
}

func (all *coroutines) status(l *vm.Thread) int {
	return l.Return(vm.String(all.statusOf(handleArgument(l))))
}

package vm

import "slices"

// Lua calls nest on the Go stack, whose overflow cannot be recovered from. These keep it to some tens of megabytes.
const (
	maxCalls   = 20000
	maxHeight  = 400000
	maxNesting = 200
)

// Thread is a stack of calls: the script's own, or a coroutine's.
//
// A call's arguments are pushed on the stack, where they become its first locals.
// Its results replace them. The stack may move whenever Lua code runs.
type Thread struct {
	*Machine
	frame
	stack   []Value
	callers []frame
	nesting int // of calls from Go
}

type frame struct {
	function *Function
	base     int   // of its slots in the stack
	site     *site // the last operation that could fail or call
	varargs  []Value
}

// code is a compiled function.
type code struct {
	chunk    string // the source's name
	params   int
	slots    int
	isVararg bool
	steps    int // what a call costs, loops aside
	height   int // how deep its closures nest
	body     statement
}

// NewThread returns a thread for a coroutine.
func (m *Machine) NewThread() *Thread { return &Thread{Machine: m} }

// Push adds a result of a Native.
func (t *Thread) Push(value Value) { t.stack = append(t.stack, value) }

// Return ends a Native with these results.
func (t *Thread) Return(results ...Value) int {
	for _, result := range results {
		t.Push(result)
	}
	return len(results)
}

// resize cuts the stack, or fills it with nils.
func (t *Thread) resize(size int) {
	for len(t.stack) < size {
		t.Push(nil)
	}
	t.stack = t.stack[:size]
}

// lower moves the values from there to the top down to base.
func (t *Thread) lower(base, from int) {
	for ; from < len(t.stack); base, from = base+1, from+1 {
		t.stack[base] = t.stack[from]
	}
	t.stack = t.stack[:base]
}

// first pops the values from base, and returns the first.
func (t *Thread) first(base int) (value Value) {
	if len(t.stack) > base {
		value = t.stack[base]
	}
	t.stack = t.stack[:base]
	return value
}

// callable returns the function that calling a value runs, on the arguments from base.
func (t *Thread) callable(callee Value, base int) *Function {
	if fn, ok := callee.(*Function); ok {
		return fn
	}
	fn, ok := t.Metamethod(callee, "__call").(*Function)
	if !ok {
		t.typeError("call", callee, 0)
	}
	t.stack = slices.Insert(t.stack, base, callee)
	return fn
}

// call runs a function on the arguments from base, and leaves its results in their place.
func (t *Thread) call(callee Value, base int) {
	fn := t.callable(callee, base)
	if len(t.callers) == maxCalls || t.height > maxHeight {
		t.runtimeError("stack overflow")
	}
	t.callers = append(t.callers, t.frame)
	if fn.native != nil {
		t.frame = frame{function: fn, base: base}
		t.Spend(1) // The caller spent its steps on entry, and could otherwise call many slow Natives without a poll.
		count := fn.native(t)
		t.lower(base, len(t.stack)-count)
	} else {
		for fn != nil {
			fn = t.interpret(fn, base)
		}
	}
	last := len(t.callers) - 1
	t.frame = t.callers[last]
	t.callers = t.callers[:last]
}

// interpret runs a closure. If that ends in a tail call, it returns the closure to run in its place.
func (t *Thread) interpret(fn *Function, base int) (next *Function) {
	c := fn.code
	t.frame = frame{function: fn, base: base}
	t.height += c.height
	if extra := base + c.params; c.isVararg && len(t.stack) > extra {
		t.varargs = slices.Clone(t.stack[extra:])
	}
	t.resize(base + c.slots)
	t.Spend(c.steps + len(t.varargs))
	from := base + c.slots
	if c.body(t) == tailCalled {
		next = t.stack[from].(*Function)
		from++
	}
	t.lower(base, from)
	t.height -= c.height
	return next
}

// callFromGo makes a call on behalf of a Native or a metamethod. Their Go frames may be large, so maxNesting bounds these calls.
func (t *Thread) callFromGo(fn Value, args []Value) (base int) {
	if t.nesting >= maxNesting {
		t.runtimeError("C stack overflow")
	}
	t.Spend(1 + len(args))
	site := t.site
	base = len(t.stack)
	t.stack = append(t.stack, args...)
	t.nesting++
	t.call(fn, base)
	t.nesting--
	t.site = site
	return base
}

// Call calls a function for one result.
func (t *Thread) Call(fn Value, args ...Value) Value { return t.first(t.callFromGo(fn, args)) }

// CallAll calls a function for all its results.
func (t *Thread) CallAll(fn Value, args ...Value) []Value {
	base := t.callFromGo(fn, args)
	results := slices.Clone(t.stack[base:])
	t.stack = t.stack[:base]
	return results
}

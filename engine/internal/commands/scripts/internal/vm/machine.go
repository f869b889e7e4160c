// Package vm runs Lua 5.1 in a sandbox. It compiles a syntax tree to nested Go closures; there is no bytecode.
// A Lua error is a Go panic with a *Failure, which Thread.Try recovers from.
package vm

import (
	"maps"
	"runtime/metrics"
	"slices"
)

const (
	// MaxStringBytes bounds any one string that a script builds.
	MaxStringBytes = 512 << 20
	// MaxResults bounds the values that a library function returns, as in Lua 5.1.
	MaxResults = 8000

	stepsPerPoll = 1 << 14
	bytesPerStep = 16
	// keptSlots bounds the stack that is kept between runs.
	keptSlots = 512
)

// Machine is one Lua state, reused from run to run.
//
// A run can leave nothing behind in it: the globals and the libraries are Frozen, and a library that has state of
// its own resets it by AfterEachRun. Otherwise one client's script could change what another's does. The compiler
// relies on this too, when it resolves a name such as redis.call once, at compile time.
type Machine struct {
	// poll is the only way to stop a script, or to serve other clients while it runs. So everything that can take
	// long must account for its work with Spend or SpendBytes, which call poll whenever steps has run out.
	poll     func()
	steps    int // left until the next poll
	interval int // between polls
	height   int // of the Go stacks of all threads, in nested closures

	main      *Thread
	globals   *Table
	constants map[string]Value // the globals that never change
	strings   *Table           // the metatable of strings
	cleanups  []func()
}

// Functions are the members of a library.
type Functions map[string]Native

// New returns a machine without libraries. While a script runs, poll is called
// after every fraction of a millisecond's worth of work; it may call Abort.
func New(poll func()) *Machine {
	m := &Machine{poll: poll, constants: map[string]Value{}, globals: &Table{Frozen: true}}
	m.main = m.NewThread()
	m.globals.Meta = NewLibrary(Functions{"__index": missingGlobal})
	m.Define("_G", m.globals)
	return m
}

func missingGlobal(t *Thread) int {
	name, ok := ToString(t.Arg(2))
	if !ok {
		t.Fail("Second argument to luaProtectedTableError must be a string or number")
	}
	t.Fail("Script attempted to access nonexistent global variable '%s'", name)
	return 0
}

// NewLibrary returns a frozen table of functions.
func NewLibrary(functions Functions) *Table {
	library := &Table{Frozen: true}
	for _, name := range slices.Sorted(maps.Keys(functions)) {
		library.SetField(name, NewFunction(functions[name]))
	}
	return library
}

// Library defines a global library, and returns it for constants to be added.
func (m *Machine) Library(name string, functions Functions) *Table {
	library := NewLibrary(functions)
	m.Define(name, library)
	return library
}

// Define makes a global that never changes. It must precede Compile.
func (m *Machine) Define(name string, value Value) {
	m.constants[name] = value
	m.globals.SetField(name, value)
}

// SetVariable sets a global that differs from run to run.
func (m *Machine) SetVariable(name, value Value) { m.globals.Set(name, value) }

// SetStringMethods gives strings their methods.
func (m *Machine) SetStringMethods(methods *Table) {
	m.strings = &Table{Frozen: true}
	m.strings.SetField("__index", methods)
}

// Metatable returns a value's metatable, or nil.
func (m *Machine) Metatable(value Value) *Table {
	switch v := value.(type) {
	case *Table:
		return v.Meta
	case String:
		return m.strings
	}
	return nil
}

// Metamethod returns a field of a value's metatable, or nil.
func (m *Machine) Metamethod(value Value, event string) Value {
	if meta := m.Metatable(value); meta != nil {
		return meta.Field(event)
	}
	return nil
}

// Spend accounts for about that many simple operations, and polls if that is due. Library functions call it
// too, so that a script that spends its time in them is polled as often as one that loops.
func (m *Machine) Spend(steps int) {
	m.steps -= steps
	if m.steps < 0 {
		m.refill()
	}
}

func (m *Machine) refill() {
	m.steps = m.interval
	m.poll()
}

// SpendBytes is Spend for a pass over that many bytes. Once a script has a long string, any operation may be slow,
// since it may compare or hash that string. So a large pass also makes polls come sooner for the rest of the run.
func (m *Machine) SpendBytes(bytes int) {
	steps := bytes / bytesPerStep
	if steps > stepsPerPoll/64 {
		m.interval = min(m.interval, 64*stepsPerPoll/steps)
	}
	m.Spend(1 + steps)
}

// AfterEachRun registers a function that undoes what a run did to a library's state.
func (m *Machine) AfterEachRun(cleanup func()) { m.cleanups = append(m.cleanups, cleanup) }

// Run runs a whole script, and returns the error that ended it, if any.
func (m *Machine) Run(body func(*Thread)) *Failure {
	m.steps, m.interval = stepsPerPoll, stepsPerPoll
	defer m.reset()
	return m.main.Try(func() { body(m.main) })
}

// reset readies the machine for the next run, even after a panic.
func (m *Machine) reset() {
	for _, cleanup := range m.cleanups {
		cleanup()
	}
	m.height = 0
	if t := m.main; len(t.callers) > 0 || cap(t.stack) > keptSlots || cap(t.callers) > keptSlots {
		m.main = m.NewThread()
	} else {
		clear(t.stack[:cap(t.stack)])
		clear(t.callers[:cap(t.callers)])
	}
}

// HeapBytes returns the size of the process's heap, garbage included.
func HeapBytes() uint64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

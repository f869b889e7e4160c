package vm

import (
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/syntax"
)

const (
	// maxSourceBytes bounds the memory that compiling takes.
	maxSourceBytes = 16 << 20
	// maxTreeDepth bounds chains such as a + b + c, which nest in the tree and not in the grammar.
	maxTreeDepth = 5000
)

// What the tree is compiled to.
type (
	expression func(*Thread) Value
	condition  func(*Thread) bool
	// pusher pushes any number of values.
	pusher    func(*Thread)
	statement func(*Thread) outcome
)

// outcome says how a statement ended. Between statements, the stack ends with the function's slots.
type outcome uint8

const (
	proceeded  outcome = iota // The next statement is to run.
	broke                     // The innermost loop is to end.
	returned                  // The function is to return the values that follow its slots on the stack.
	tailCalled                // The closure that follows the slots is to run in the function's place, on the values after it.
)

type compiler struct {
	machine *Machine
	code    *code // of the function being compiled
	depth   int
	tooDeep bool
}

// Compile turns source text into a function that can be called any number of times.
func (m *Machine) Compile(source, chunk string) (*Function, error) {
	if len(source) > maxSourceBytes {
		return nil, fmt.Errorf("%s: the source is longer than %d MiB", chunk, maxSourceBytes>>20)
	}
	tree, err := syntax.Parse(source)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", chunk, err)
	}
	c := compiler{machine: m, code: &code{chunk: chunk}}
	fn := &Function{code: c.function(tree)}
	if c.tooDeep {
		return nil, fmt.Errorf("%s: an expression has more than %d operations in a row", chunk, maxTreeDepth)
	}
	return fn, nil
}

// enter accounts for a node of the tree, until leave. If that sets tooDeep, its children must not be compiled.
func (c *compiler) enter() {
	c.depth++
	c.code.steps++
	c.code.height = max(c.code.height, c.depth)
	c.tooDeep = c.tooDeep || c.depth > maxTreeDepth
}

func (c *compiler) leave() { c.depth-- }

func (c *compiler) function(f *syntax.Function) *code {
	const callHeight = 4 // the Go frames of a call itself
	outer, depth := c.code, c.depth
	compiled := &code{chunk: outer.chunk, params: len(f.Params), slots: f.Slots, isVararg: f.IsVararg, steps: 1, height: depth}
	c.code = compiled
	compiled.body = sequence(append(prologue(f), c.statements(f.Body)...))
	compiled.height += callHeight - depth
	c.code = outer
	return compiled
}

// prologue returns what runs before a function's body: it puts shared parameters in cells, and makes the table "arg".
func prologue(f *syntax.Function) (steps []statement) {
	for _, param := range f.Params {
		if param.Shared() {
			steps = append(steps, func(t *Thread) outcome {
				t.declare(param, t.stack[t.base+param.Slot])
				return proceeded
			})
		}
	}
	if arg := f.Arg; arg != nil {
		steps = append(steps, func(t *Thread) outcome {
			table := NewList(t.varargs)
			table.SetField("n", Integer(len(t.varargs)))
			t.declare(arg, table)
			return proceeded
		})
	}
	return steps
}

// declare makes a new instance of a local. Closures that captured an earlier one, as in a loop, keep that one.
func (t *Thread) declare(local *syntax.Local, value Value) {
	if local.Shared() {
		value = &cell{value}
	}
	t.stack[t.base+local.Slot] = value
}

// holder returns an expression that reads a variable's slot or upvalue. For a shared variable, that gives its cell.
func holder(v *syntax.Variable) expression {
	if index := v.Upvalue; index >= 0 {
		return func(t *Thread) Value { return t.function.upvalues[index] }
	}
	slot := v.Slot
	return func(t *Thread) Value { return t.stack[t.base+slot] }
}

func (c *compiler) closure(f *syntax.Function) expression {
	compiled, captures := c.function(f), each(f.Captures, holder)
	return func(t *Thread) Value {
		upvalues := make([]Value, len(captures))
		for i, capture := range captures {
			upvalues[i] = capture(t)
		}
		return &Function{code: compiled, upvalues: upvalues}
	}
}

func each[Node, Compiled any](nodes []Node, compile func(Node) Compiled) []Compiled {
	compiled := make([]Compiled, len(nodes))
	for i, node := range nodes {
		compiled[i] = compile(node)
	}
	return compiled
}

func siteOf(line int, operands ...syntax.Expr) *site {
	s := &site{line: line}
	for i, operand := range operands {
		s.operands[i] = originOf(operand)
	}
	return s
}

func originOf(e syntax.Expr) origin {
	switch e := e.(type) {
	case *syntax.Parentheses:
		return originOf(e.Inner)
	case *syntax.Global:
		return origin{"global", e.Name}
	case *syntax.Variable:
		if e.Upvalue >= 0 {
			return origin{"upvalue", e.Name}
		}
		return origin{"local", e.Name}
	case *syntax.Index:
		if key, ok := e.Key.(*syntax.String); ok {
			return origin{"field", key.Value}
		}
		return origin{"field", "?"}
	}
	return origin{}
}

package vm

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/syntax"
)

func (c *compiler) expression(e syntax.Expr) expression {
	defer c.leave()
	c.enter()
	if c.tooDeep {
		return nil
	}
	if value, ok := c.constant(e); ok {
		return func(*Thread) Value { return value }
	}
	switch e := e.(type) {
	case *syntax.Variable:
		return variable(e)
	case *syntax.Global:
		return c.global(e)
	case *syntax.Index:
		return c.index(e)
	case *syntax.Function:
		return c.closure(e)
	case *syntax.Table:
		return c.table(e)
	case *syntax.Binary:
		return c.binary(e)
	case *syntax.Unary:
		return c.unary(e)
	case *syntax.Parentheses:
		return c.expression(e.Inner)
	}
	push := c.multiValue(e)
	return func(t *Thread) Value {
		base := len(t.stack)
		push(t)
		return t.first(base)
	}
}

// constant returns the value of a literal, a fixed global, or a member of a library.
func (c *compiler) constant(e syntax.Expr) (value Value, ok bool) {
	switch e := e.(type) {
	case *syntax.Nil:
		return nil, true
	case *syntax.Bool:
		value = Bool(e.Value)
	case *syntax.Number:
		value = Number(e.Value)
	case *syntax.String:
		value = String(e.Value)
	case *syntax.Global:
		value = c.machine.constants[e.Name]
	case *syntax.Index:
		global, isGlobal := e.Object.(*syntax.Global)
		if key, isName := e.Key.(*syntax.String); isGlobal && isName {
			if library, ok := c.machine.constants[global.Name].(*Table); ok && library != c.machine.globals {
				value = library.Field(key.Value)
			}
		}
	}
	return value, value != nil
}

func variable(v *syntax.Variable) expression {
	held := holder(v)
	if !v.Shared() {
		return held
	}
	return func(t *Thread) Value { return held(t).(*cell).value }
}

func (c *compiler) global(e *syntax.Global) expression {
	name, at := Value(String(e.Name)), siteOf(e.Line)
	return func(t *Thread) Value {
		t.site = at
		return t.Index(t.globals, name)
	}
}

func (c *compiler) index(e *syntax.Index) expression {
	object, key, at := c.expression(e.Object), c.expression(e.Key), siteOf(e.Line, e.Object)
	return func(t *Thread) Value {
		o, k := object(t), key(t)
		t.site = at
		return t.Index(o, k)
	}
}

func (c *compiler) unary(e *syntax.Unary) expression {
	if e.Operator == "not" {
		return truthValue(c.condition(e))
	}
	operand, at, negates := c.expression(e.Operand), siteOf(e.Line, e.Operand), e.Operator == "-"
	return func(t *Thread) Value {
		value := operand(t)
		t.site = at
		if negates {
			return t.calculate(negation, value, value)
		}
		return t.length(value)
	}
}

func truthValue(holds condition) expression { return func(t *Thread) Value { return Bool(holds(t)) } }

func (c *compiler) binary(e *syntax.Binary) expression {
	if e.Operator == ".." {
		return c.concatenation(e)
	}
	if comparisons[e.Operator] != nil {
		return truthValue(c.condition(e))
	}
	left, right := c.expression(e.Left), c.expression(e.Right)
	op, isArithmetic := arithmetics[string(e.Operator)]
	if !isArithmetic {
		decisive := e.Operator == "or"
		return func(t *Thread) Value {
			if value := left(t); Truthy(value) == decisive {
				return value
			}
			return right(t)
		}
	}
	at := siteOf(e.Line, e.Left, e.Right)
	return func(t *Thread) Value {
		a, b := left(t), right(t)
		if x, y, ok := both[Number](a, b); ok {
			return box(op.apply(x, y))
		}
		t.site = at
		return t.calculate(op, a, b)
	}
}

// concatenation compiles a whole chain a .. b .. c.
func (c *compiler) concatenation(e *syntax.Binary) expression {
	var operands []expression
	var sites []*site
	for {
		next, more := e.Right.(*syntax.Binary)
		operands = append(operands, c.expression(e.Left))
		sites = append(sites, siteOf(e.Line, e.Left, e.Right))
		if !more || next.Operator != ".." {
			break
		}
		e = next
	}
	push := pushEach(append(operands, c.expression(e.Right)), nil)
	return func(t *Thread) Value {
		base := len(t.stack)
		push(t)
		t.site = sites[0]
		joined, ok := t.join(t.stack[base:]...)
		if !ok {
			joined = t.stack[len(t.stack)-1]
			for i, at := range slices.Backward(sites) {
				t.site = at
				joined = t.concat(t.stack[base+i], joined)
			}
		}
		t.stack = t.stack[:base]
		return joined
	}
}

var comparisons = map[syntax.Token]func(t *Thread, a, b Value) bool{
	"==": (*Thread).equal,
	"<":  (*Thread).Less,
	"<=": (*Thread).lessOrEqual,
	"~=": func(t *Thread, a, b Value) bool { return !t.equal(a, b) },
	">":  func(t *Thread, a, b Value) bool { return t.Less(b, a) },
	">=": func(t *Thread, a, b Value) bool { return t.lessOrEqual(b, a) },
}

// condition compiles an expression of which only the truth matters.
func (c *compiler) condition(e syntax.Expr) condition {
	defer c.leave()
	c.enter()
	if c.tooDeep {
		return nil
	}
	if not, ok := e.(*syntax.Unary); ok && not.Operator == "not" {
		operand := c.condition(not.Operand)
		return func(t *Thread) bool { return !operand(t) }
	}
	if b, ok := e.(*syntax.Binary); ok && comparisons[b.Operator] != nil {
		left, right, compare, at := c.expression(b.Left), c.expression(b.Right), comparisons[b.Operator], siteOf(b.Line)
		return func(t *Thread) bool {
			x, y := left(t), right(t)
			t.site = at
			return compare(t, x, y)
		}
	}
	value := c.expression(e)
	return func(t *Thread) bool { return Truthy(value(t)) }
}

// table compiles a constructor. Its elements gather on the stack, and override any field at the same key.
func (c *compiler) table(e *syntax.Table) expression {
	var items []func(*Thread, *Table)
	keyed := 0
	for i, f := range e.Fields {
		if f.Key == nil {
			push := c.list([]syntax.Expr{f.Value}, i == len(e.Fields)-1)
			items = append(items, func(t *Thread, _ *Table) { push(t) })
			continue
		}
		keyed++
		key, value, at := c.expression(f.Key), c.expression(f.Value), siteOf(f.Line)
		items = append(items, func(t *Thread, table *Table) {
			k, v := key(t), value(t)
			t.site = at
			t.RawSet(table, k, v)
		})
	}
	return func(t *Thread) Value {
		table, base := NewTable(0, keyed), len(t.stack)
		for _, item := range items {
			item(t, table)
		}
		table.overlay(t.stack[base:])
		t.stack = t.stack[:base]
		return table
	}
}

package vm

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/syntax"
)

func (c *compiler) statements(body []syntax.Stmt) []statement { return each(body, c.statement) }

func (c *compiler) block(body []syntax.Stmt) statement { return sequence(c.statements(body)) }

func sequence(statements []statement) statement {
	if len(statements) == 1 {
		return statements[0]
	}
	return func(t *Thread) outcome {
		for _, s := range statements {
			if result := s(t); result != proceeded {
				return result
			}
		}
		return proceeded
	}
}

func (c *compiler) statement(s syntax.Stmt) statement {
	defer c.leave()
	c.enter()
	if c.tooDeep {
		return nil
	}
	switch s := s.(type) {
	case *syntax.Declare:
		return c.declaration(s)
	case *syntax.Assign:
		return c.assignment(s)
	case *syntax.Call:
		return c.callStatement(s)
	case *syntax.Do:
		return c.block(s.Body)
	case *syntax.If:
		return c.conditional(s)
	case *syntax.Loop:
		return c.loop(s)
	case *syntax.NumericFor:
		return c.numericFor(s)
	case *syntax.GenericFor:
		return c.genericFor(s)
	case *syntax.Return:
		return c.returnStatement(s)
	}
	return func(*Thread) outcome { return broke }
}

func (c *compiler) declaration(s *syntax.Declare) statement {
	locals := s.Locals
	if len(locals) == 1 && len(s.Values) == 1 {
		local, value := locals[0], c.expression(s.Values[0])
		return func(t *Thread) outcome {
			t.declare(local, value(t))
			return proceeded
		}
	}
	push := c.list(s.Values, true)
	return func(t *Thread) outcome {
		base := len(t.stack)
		push(t)
		t.declareAll(locals, base)
		return proceeded
	}
}

// declareAll pops the values from base into locals.
func (t *Thread) declareAll(locals []*syntax.Local, base int) {
	t.resize(base + len(locals))
	for i, local := range locals {
		t.declare(local, t.stack[base+i])
	}
	t.stack = t.stack[:base]
}

// target is the left side of an assignment. Its object and key are evaluated before the right side.
type target struct {
	object, key expression
	store       func(t *Thread, object, key, value Value)
}

func (c *compiler) target(e syntax.Expr, line int) target {
	none := func(*Thread) Value { return nil }
	if v, ok := e.(*syntax.Variable); ok && v.Shared() {
		return target{holder(v), none, func(_ *Thread, held, _, value Value) { held.(*cell).value = value }}
	} else if ok {
		slot := v.Slot
		return target{none, none, func(t *Thread, _, _, value Value) { t.stack[t.base+slot] = value }}
	}
	index, ok := e.(*syntax.Index)
	if !ok {
		index = &syntax.Index{Object: &syntax.Global{Name: "_G"}, Key: &syntax.String{Value: e.(*syntax.Global).Name}}
	}
	at := siteOf(line, index.Object)
	return target{c.expression(index.Object), c.expression(index.Key), func(t *Thread, object, key, value Value) {
		t.site = at
		t.setIndex(object, key, value)
	}}
}

func (c *compiler) assignment(s *syntax.Assign) statement {
	targets := each(s.Targets, func(e syntax.Expr) target { return c.target(e, s.Line) })
	if len(targets) == 1 && len(s.Values) == 1 {
		to, value := targets[0], c.expression(s.Values[0])
		return func(t *Thread) outcome {
			to.store(t, to.object(t), to.key(t), value(t))
			return proceeded
		}
	}
	push := c.list(s.Values, true)
	return func(t *Thread) outcome {
		base := len(t.stack)
		for _, to := range targets {
			t.Return(to.object(t), to.key(t))
		}
		values := len(t.stack)
		push(t)
		t.resize(values + len(targets))
		for i, to := range slices.Backward(targets) {
			to.store(t, t.stack[base+2*i], t.stack[base+2*i+1], t.stack[values+i])
		}
		t.stack = t.stack[:base]
		return proceeded
	}
}

func (c *compiler) conditional(s *syntax.If) statement {
	conditions := each(s.Branches, func(b syntax.Branch) condition { return c.condition(b.Condition) })
	bodies := each(s.Branches, func(b syntax.Branch) statement { return c.block(b.Body) })
	return func(t *Thread) outcome {
		for i, holds := range conditions {
			if holds(t) {
				return bodies[i](t)
			}
		}
		return proceeded
	}
}

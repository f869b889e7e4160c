package vm

import "github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/syntax"

// turn is the body of a loop, which accounts for its work every time round.
type turn struct {
	body  statement
	steps int
	site  *site
}

// turn compiles a loop's body, whose other work was compiled after the function had that many steps.
func (c *compiler) turn(body []syntax.Stmt, stepsBefore, line int) turn {
	compiled := c.block(body)
	return turn{compiled, 1 + c.code.steps - stepsBefore, siteOf(line)}
}

// take runs the body once, and reports whether the loop has ended, and how.
func (b *turn) take(t *Thread) (result outcome, ended bool) {
	t.site = b.site
	t.Spend(b.steps)
	if result = b.body(t); result == broke {
		return proceeded, true
	}
	return result, result != proceeded
}

func (c *compiler) loop(s *syntax.Loop) statement {
	before, testsAfter := c.code.steps, s.TestsAfter
	holds := c.condition(s.Condition)
	body := c.turn(s.Body, before, s.Line)
	return func(t *Thread) outcome {
		for testsAfter || holds(t) {
			if result, ended := body.take(t); ended || testsAfter && holds(t) {
				return result
			}
		}
		return proceeded
	}
}

func (c *compiler) numericFor(s *syntax.NumericFor) statement {
	start, limit, step := c.expression(s.Start), c.expression(s.Limit), c.expression(s.Step)
	local, body := s.Local, c.turn(s.Body, c.code.steps, s.Line)
	return func(t *Thread) outcome {
		first, last, by := start(t), limit(t), step(t)
		t.site = body.site
		i, bound, stride := t.loopNumber(first, "initial value"), t.loopNumber(last, "limit"), t.loopNumber(by, "step")
		// Lua steps back and then forward again, which can round.
		for i = i - stride + stride; stride > 0 && i <= bound || stride <= 0 && i >= bound; i += stride {
			t.declare(local, box(i))
			if result, ended := body.take(t); ended {
				return result
			}
		}
		return proceeded
	}
}

func (t *Thread) loopNumber(value Value, role string) Number {
	f, ok := ToNumber(value)
	if !ok {
		t.fault("'for' " + role + " must be a number")
	}
	return Number(f)
}

func (c *compiler) genericFor(s *syntax.GenericFor) statement {
	push := c.list(s.Values, true)
	locals, body := s.Locals, c.turn(s.Body, c.code.steps, s.Line)
	return func(t *Thread) outcome {
		base := len(t.stack)
		push(t)
		t.resize(base + 3)
		next, state, control := t.stack[base], t.stack[base+1], t.stack[base+2]
		t.stack = t.stack[:base]
		for {
			t.site = body.site
			t.Return(state, control)
			if t.call(next, base); len(t.stack) == base || t.stack[base] == nil {
				t.stack = t.stack[:base]
				return proceeded
			}
			control = t.stack[base]
			t.declareAll(locals, base)
			if result, ended := body.take(t); ended {
				return result
			}
		}
	}
}

package vm

import "github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/syntax"

// loopBody is the body of a loop, with the cost of one iteration.
type loopBody struct {
	body  statement
	steps int
	site  *site
}

// loopBody compiles a loop's body. All that the function has gained since it had stepsBefore steps counts
// towards each iteration, so a condition that was compiled just before is included.
func (c *compiler) loopBody(body []syntax.Stmt, stepsBefore, line int) loopBody {
	compiled := c.block(body)
	return loopBody{compiled, 1 + c.code.steps - stepsBefore, siteOf(line)}
}

// iterate runs the body once, and reports whether the loop has ended, and how.
func (b *loopBody) iterate(t *Thread) (result outcome, ended bool) {
	t.site = b.site
	t.Spend(b.steps)
	result = b.body(t)
	if result == broke {
		return proceeded, true
	}
	return result, result != proceeded
}

func (c *compiler) loop(s *syntax.Loop) statement {
	before, testsAfter := c.code.steps, s.TestsAfter
	holds := c.condition(s.Condition)
	body := c.loopBody(s.Body, before, s.Line)
	return func(t *Thread) outcome {
		for {
			if !testsAfter {
				if goOn := holds(t); !goOn {
					return proceeded
				}
			}
			if result, ended := body.iterate(t); ended {
				return result
			}
			if testsAfter {
				if done := holds(t); done {
					return proceeded
				}
			}
		}
	}
}

func (c *compiler) numericFor(s *syntax.NumericFor) statement {
	start, limit, step := c.expression(s.Start), c.expression(s.Limit), c.expression(s.Step)
	local, body := s.Local, c.loopBody(s.Body, c.code.steps, s.Line)
	return func(t *Thread) outcome {
		first, last, by := start(t), limit(t), step(t)
		t.site = body.site
		i, bound, stride := t.loopNumber(first, "initial value"), t.loopNumber(last, "limit"), t.loopNumber(by, "step")
		// Lua steps back and then forward again, which can round.
		for i = i - stride + stride; stride > 0 && i <= bound || stride <= 0 && i >= bound; i += stride {
			t.declare(local, box(i))
			if result, ended := body.iterate(t); ended {
				return result
			}
		}
		return proceeded
	}
}

func (t *Thread) loopNumber(value Value, role string) Number {
	f, ok := ToNumber(value)
	if !ok {
		t.runtimeError("'for' " + role + " must be a number")
	}
	return Number(f)
}

func (c *compiler) genericFor(s *syntax.GenericFor) statement {
	push := c.list(s.Values, true)
	locals, body := s.Locals, c.loopBody(s.Body, c.code.steps, s.Line)
	return func(t *Thread) outcome {
		base := len(t.stack)
		push(t)
		t.resize(base + 3)
		next, state, control := t.stack[base], t.stack[base+1], t.stack[base+2]
		t.stack = t.stack[:base]
		for {
			t.site = body.site
			t.Return(state, control)
			t.call(next, base)
			if len(t.stack) == base || t.stack[base] == nil {
				t.stack = t.stack[:base]
				return proceeded
			}
			control = t.stack[base]
			t.declareAll(locals, base)
			if result, ended := body.iterate(t); ended {
				return result
			}
		}
	}
}

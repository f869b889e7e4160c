package vm

import "github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/syntax"

// multiValue compiles a call or "...", which give any number of values. For any other expression it returns nil.
func (c *compiler) multiValue(e syntax.Expr) pusher {
	switch e := e.(type) {
	case *syntax.Varargs:
		return func(t *Thread) {
			t.Spend(len(t.varargs))
			t.stack = append(t.stack, t.varargs...)
		}
	case *syntax.Call:
		prepare := c.callee(e)
		return func(t *Thread) {
			base := len(t.stack)
			t.call(prepare(t), base)
		}
	}
	return nil
}

// list compiles expressions that give one value each, except that the last gives all of its own if the list is open.
func (c *compiler) list(list []syntax.Expr, open bool) pusher {
	var rest pusher
	if last := len(list) - 1; open && last >= 0 {
		rest = c.multiValue(list[last])
		if rest != nil {
			list = list[:last]
		}
	}
	return pushEach(each(list, c.expression), rest)
}

func pushEach(values []expression, rest pusher) pusher {
	if len(values) == 0 && rest != nil {
		return rest
	}
	return func(t *Thread) {
		for _, value := range values {
			t.Push(value(t))
		}
		if rest != nil {
			rest(t)
		}
	}
}

// callee compiles the first part of a call: the result pushes the arguments, and returns the value to call.
func (c *compiler) callee(e *syntax.Call) expression {
	defer c.leave()
	c.enter()
	if c.tooDeep {
		return nil
	}
	callee, args, at := c.expression(e.Callee), c.list(e.Args, true), siteOf(e.Line, e.Callee)
	if e.Method != "" {
		object, name, lookup := callee, Value(String(e.Method)), at
		at = &site{line: e.Line, operands: [2]origin{{"method", e.Method}}}
		callee = func(t *Thread) Value {
			self := object(t)
			t.Push(self)
			t.site = lookup
			return t.Index(self, name)
		}
	}
	return func(t *Thread) Value {
		fn := callee(t)
		args(t)
		t.site = at
		return fn
	}
}

func (c *compiler) callStatement(e *syntax.Call) statement {
	prepare := c.callee(e)
	return func(t *Thread) outcome {
		base := len(t.stack)
		t.call(prepare(t), base)
		t.stack = t.stack[:base]
		return proceeded
	}
}

func (c *compiler) returnStatement(s *syntax.Return) statement {
	if len(s.Values) == 1 {
		if call, ok := s.Values[0].(*syntax.Call); ok {
			return c.tailCall(call)
		}
	}
	push := c.list(s.Values, true)
	return func(t *Thread) outcome {
		push(t)
		return returned
	}
}

// tailCall compiles "return f(...)". A closure takes over the caller's frame. A Native is called as usual,
// because its errors name the caller's line.
func (c *compiler) tailCall(e *syntax.Call) statement {
	prepare := c.callee(e)
	return func(t *Thread) outcome {
		base := len(t.stack)
		t.Push(nil)
		fn := t.callable(prepare(t), base+1)
		if fn.native == nil {
			t.stack[base] = fn
			return tailCalled
		}
		t.call(fn, base+1)
		t.lower(base, base+1)
		return returned
	}
}

package vm

import "fmt"

// Failure is a Lua error on its way up.
type Failure struct {
	Value Value
	// Fatal means that nothing in the script may catch it.
	Fatal bool
	// Chunk and Line say where it was raised. Line is 0 if no Lua function was running.
	Chunk string
	Line  int
}

// site is an operation in the source, as its errors describe it.
type site struct {
	line     int
	operands [2]origin
}

// origin says where a value came from, as in local 'x'. It is zero for a computed value.
type origin struct{ kind, name string }

// Raise raises a value as an error.
func Raise(value Value) { panic(&Failure{Value: value}) }

// Abort ends the run, whatever protected calls it is in.
func Abort(value Value) { panic(&Failure{Value: value, Fatal: true}) }

// Fail raises a message from a Native, prefixed with its caller's position.
func (t *Thread) Fail(format string, args ...any) {
	Raise(String(t.Where(1) + fmt.Sprintf(format, args...)))
}

// runtimeError raises a message from an operation, prefixed with its position.
func (t *Thread) runtimeError(message string) { Raise(String(t.Where(0) + message)) }

// typeError raises the error for an operand of the wrong type. operand says which of the site's operands it is,
// so that the message can name it; it is negative for a value that is none of them.
func (t *Thread) typeError(verb string, value Value, operand int) {
	what := "a " + TypeName(value) + " value"
	if t.site != nil && operand >= 0 {
		if o := t.site.operands[operand]; o.kind != "" {
			what = fmt.Sprintf("%s '%s' (%s)", o.kind, o.name, what)
		}
	}
	t.runtimeError("attempt to " + verb + " " + what)
}

// up returns the frame that many calls up, which is zero if there is none.
func (t *Thread) up(level int) frame {
	switch {
	case level == 0:
		return t.frame
	case level > len(t.callers):
		return frame{}
	}
	return t.callers[len(t.callers)-level]
}

// Where returns "chunk:line: " for the function that many calls up, or nothing if it is not written in Lua.
func (t *Thread) Where(level int) string {
	if f := t.up(level); f.site != nil {
		return fmt.Sprintf("%s:%d: ", f.function.code.chunk, f.site.line)
	}
	return ""
}

// Try runs body, and returns the error that it raised, if any. Any other panic is a broken invariant, and goes on.
func (t *Thread) Try(body func()) (failure *Failure) {
	calls, size, nesting, current := len(t.callers), len(t.stack), t.nesting, t.frame
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		failure, _ = cause.(*Failure)
		if failure == nil {
			panic(cause)
		}
		t.locate(failure)
		for level := range len(t.callers) - calls {
			if c := t.up(level).function.code; c != nil {
				t.height -= c.height
			}
		}
		t.callers = t.callers[:calls]
		t.stack = t.stack[:size]
		t.nesting = nesting
		t.frame = current
	}()
	body()
	return nil
}

// locate gives a failure the position of the running Lua function, or of the one that called the running Native.
func (t *Thread) locate(failure *Failure) {
	for level := 0; level < 2 && failure.Line == 0; level++ {
		if f := t.up(level); f.site != nil {
			failure.Chunk, failure.Line = f.function.code.chunk, f.site.line
		}
	}
}

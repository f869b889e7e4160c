package scripts

import (
	"fmt"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

const (
	maxReplyBytes = 1 << 30
	maxReplyDepth = 999
	replyTooLarge = "ERR A reply to or from a script may not exceed 1 GiB"
)

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

func stringField(t *vm.Table, name string) (string, bool) {
	s, ok := t.Field(name).(vm.String)
	return string(s), ok
}

// errorText returns the text of a table that stands for an error reply.
func errorText(value vm.Value) (string, bool) {
	t, ok := value.(*vm.Table)
	if !ok {
		return "", false
	}
	text, ok := stringField(t, "err")
	return libc.UpToZero(text), ok
}

// writeValue writes what a script has returned as its reply.
func (r *runner) writeValue(l *vm.Thread, value vm.Value, depth int) {
	w := &r.result
	before := w.Len()
	switch v := value.(type) {
	case vm.String:
		w.BulkString(string(v))
	case vm.Number:
		w.Int64(libc.Truncate(float64(v)))
	case vm.Bool:
		switch {
		case r.commandReply.RESP3:
			w.Bool(bool(v))
		case bool(v):
			w.Int(1)
		default:
			w.Null()
		}
	case *vm.Table:
		if depth == maxReplyDepth {
			abort("ERR reached lua stack limit")
		}
		if wasScalar := r.writeScalar(v); !wasScalar {
			r.writeAggregate(l, v, depth+1)
		}
	default:
		w.Null()
	}
	if w.Len() > maxReplyBytes {
		abort(replyTooLarge)
	}
	l.SpendBytes(w.Len() - before)
}

// writeScalar writes a table that stands for a single value, and reports whether it was one.
func (r *runner) writeScalar(t *vm.Table) bool {
	if text, ok := errorText(t); ok {
		r.result.Error(text)
	} else if text, ok := stringField(t, "ok"); ok {
		r.result.Status(libc.UpToZero(text))
	} else if f, ok := t.Field("double").(vm.Number); ok {
		r.result.Double(float64(f))
	} else if digits, ok := stringField(t, "big_number"); ok {
		digits = lineBreaks.Replace(digits)
		r.writeEither(digits, "(%s\r\n", digits)
	} else {
		verbatim, ok := t.Field("verbatim_string").(*vm.Table)
		if !ok {
			return false
		}
		return r.writeVerbatim(verbatim)
	}
	return true
}

func (r *runner) writeVerbatim(t *vm.Table) bool {
	format, hasFormat := stringField(t, "format")
	text, hasText := stringField(t, "string")
	if hasFormat && hasText {
		r.writeEither(text, "=%d\r\n%s:%s\r\n", len("txt:")+len(text), (libc.UpToZero(format) + "   ")[:3], text)
	}
	return hasFormat && hasText
}

// writeEither writes a type that only scripts produce, which in RESP2 is a binary string.
func (r *runner) writeEither(resp2, resp3 string, args ...any) {
	if r.result.RESP3 {
		r.result.Raw(fmt.Appendf(nil, resp3, args...))
	} else {
		r.result.BulkString(resp2)
	}
}

func (r *runner) writeAggregate(l *vm.Thread, t *vm.Table, depth int) {
	if fields, ok := t.Field("map").(*vm.Table); ok {
		l.Spend(fields.Slots())
		r.result.Map(fields.Count())
		for key, value := range fields.All() {
			r.writeValue(l, key, depth)
			r.writeValue(l, value, depth)
		}
		return
	}
	if members, ok := t.Field("set").(*vm.Table); ok {
		l.Spend(members.Slots())
		r.result.Set(members.Count())
		for member := range members.All() {
			r.writeValue(l, member, depth)
		}
		return
	}
	count := 0
	for t.At(count+1) != nil {
		count++
	}
	r.result.Array(count)
	for i := range count {
		r.writeValue(l, t.At(i+1), depth)
	}
}

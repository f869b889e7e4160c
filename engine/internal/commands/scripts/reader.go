package scripts

import (
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// replyReader turns a command's reply, which is well formed, into a Lua value. Strings share the reply's memory.
type replyReader struct {
	l    *vm.Thread
	rest string
}

func (r *replyReader) value() vm.Value {
	r.l.Spend(1)
	end := strings.IndexByte(r.rest, '\r')
	kind, line := resp.Kind(r.rest[0]), r.rest[1:end]
	r.rest = r.rest[end+2:]
	switch kind {
	case resp.KindStatus:
		return tagged("ok", vm.String(line))
	case resp.KindError:
		return errorTable(line)
	case resp.KindNull:
		return nil
	case resp.KindBool:
		return vm.Bool(line == "t")
	case resp.KindDouble:
		f, _ := libc.ScanNumber(line)
		return tagged("double", vm.Number(f))
	}
	n, _ := strconv.ParseInt(line, 10, 64)
	switch {
	case kind == resp.KindInt:
		return vm.Integer(n)
	case n < 0:
		return vm.False
	}
	return r.counted(kind, int(n))
}

func (r *replyReader) counted(kind resp.Kind, n int) vm.Value {
	room := min(n, 1<<16) // A larger table grows by steps, between which the script's memory is checked.
	switch kind {
	case resp.KindBulk:
		return vm.String(r.take(n))
	case resp.KindVerbatim:
		format, text, _ := strings.Cut(r.take(n), ":")
		t := tagged("string", vm.String(text))
		t.SetField("format", vm.String(format))
		return tagged("verbatim_string", t)
	case resp.KindMap:
		t := vm.NewTable(0, room)
		for range n {
			key := r.value()
			r.l.RawSet(t, key, r.value())
		}
		return tagged("map", t)
	case resp.KindSet:
		t := vm.NewTable(0, room)
		for range n {
			r.l.RawSet(t, r.value(), vm.True)
		}
		return tagged("set", t)
	}
	t := vm.NewTable(room, 0)
	for i := range n {
		t.SetAt(i+1, r.value())
	}
	return t
}

func (r *replyReader) take(n int) string {
	s := r.rest[:n]
	r.rest = r.rest[n+2:]
	return s
}

// tagged returns the table {tag = value}, which is how Lua holds the replies that it has no type for.
func tagged(tag string, value vm.Value) *vm.Table {
	t := vm.NewTable(0, 1)
	t.SetField(tag, value)
	return t
}

func errorTable(text string) *vm.Table { return tagged("err", vm.String(text)) }

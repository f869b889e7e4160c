package scripts

import (
	"bytes"
	"log/slog"
	"runtime"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/codec"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/stdlib"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func evaluator(r *runner) func(script string) error {
	return func(script string) error {
		return r.eval(&command.Call{
			Spec: &command.Spec{}, Reply: &resp.Writer{}, Session: &command.Session{}, Settings: &settings.Values{},
			Args: [][]byte{nil, []byte(script), []byte("0")},
		})
	}
}

// brokenHost panics in every command.
type brokenHost struct{ Host }

func (brokenHost) Find([][]byte) (*command.Spec, error) { return &command.Spec{}, nil }

func (brokenHost) RunWhole(_ *command.Call, _ bool, script func() error) error { return script() }

func (brokenHost) Invoke(*command.Spec, [][]byte, *resp.Writer, bool) error { panic("in the engine") }

func TestOnlyPanicsOfTheInterpreterAreContained(t *testing.T) {
	r := newRunner(brokenHost{}, slog.New(slog.DiscardHandler))
	r.machine.Define("broken", vm.NewFunction(func(*vm.Thread) int { panic("in a library") }))
	eval := evaluator(r)
	for _, script := range []string{`pcall(broken)`, `coroutine.wrap(function() broken() end)()`} {
		if err := eval(script); err == nil || !strings.HasPrefix(err.Error(), "ERR Internal error") {
			t.Errorf("%s: %v", script, err)
		}
		if err := eval(`assert(not coroutine.running())`); err != nil {
			t.Errorf("after %s: %v", script, err)
		}
	}
	defer func() {
		if cause := recover(); cause != "in the engine" {
			t.Errorf("the panic was %v", cause)
		}
	}()
	t.Errorf("the script ended with %v", eval(`pcall(redis.call, "get")`))
}

func TestMemoryLimitCountsWhatIsKeptAndNotGarbage(t *testing.T) {
	r := newRunner(brokenHost{}, slog.Default())
	r.memoryLimit = 16 << 20
	eval := evaluator(r)
	err := eval(`local t = {} pcall(function() for i = 1, 300 do t[i] = ("x"):rep(1e6) end end)`)
	if err == nil || !strings.HasPrefix(err.Error(), "ERR Script used more than 16 MiB of memory") {
		t.Errorf("keeping 300 MB: %v", err)
	}
	if err := eval(`for i = 1, 300 do local s = ("x"):rep(1e6) end`); err != nil {
		t.Errorf("dropping 300 MB: %v", err)
	}
}

// A script can be killed, and its memory is checked, only at a poll.
func TestSlowOperationsReachAPoll(t *testing.T) {
	const emptied = `local t = {} for i = 1, 5e4 do t[i] = 1 end for i = 1, 5e4 do t[i] = nil end `
	for _, c := range []struct{ before, operation string }{
		{emptied, `next(t)`},
		{emptied, `table.maxn(t)`},
		{emptied, `table.foreach(t, type)`},
		{emptied, `cjson.encode(t)`},
		{emptied, `cmsgpack.pack(t)`},
		{`local s = ("x"):rep(2e7) `, `redis.error_reply(s)`},
	} {
		polls, r := 0, newRunner(brokenHost{}, slog.Default())
		r.machine = vm.New(func() { polls++ })
		stdlib.Open(r.machine)
		codec.Open(r.machine)
		r.openRedis()
		r.machine.Define("polls", vm.NewFunction(func(l *vm.Thread) int { return l.Return(vm.Integer(polls)) }))
		if err := evaluator(r)(c.before + "local n = polls() " + strings.Repeat(c.operation+" ", 4) + "assert(polls() - n >= 4)"); err != nil {
			t.Errorf("%s: %v", c.operation, err)
		}
	}
}

// wordyHost answers every command with four million numbers.
type wordyHost struct{ brokenHost }

func (wordyHost) Invoke(_ *command.Spec, _ [][]byte, reply *resp.Writer, _ bool) error {
	reply.Array(4e6)
	reply.Raw(bytes.Repeat([]byte(":9999\r\n"), 4e6))
	return nil
}

func TestMemoryLimitHoldsWhileAReplyIsRead(t *testing.T) {
	runtime.GC() // The limit counts from the heap at the start, garbage included.
	r := newRunner(wordyHost{}, slog.Default())
	r.memoryLimit = 16 << 20
	if err := evaluator(r)(`redis.call("get")`); err == nil || !strings.HasPrefix(err.Error(), "ERR Script used more than 16 MiB") {
		t.Error(err)
	}
}

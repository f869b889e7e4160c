package scripts

import (
	"fmt"
	"log/slog"
	"runtime/debug"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/codec"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/stdlib"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// keptBufferBytes bounds the buffers that are kept between runs.
const keptBufferBytes = 64 << 10

// runner owns the Lua machine. Only the loop uses it.
type runner struct {
	host        Host
	log         *slog.Logger
	machine     *vm.Machine
	cache       cache
	memoryLimit uint64 // in bytes
	run         run

	words        [][]byte    // of the command that the script is calling
	wordBytes    []byte      // what words point into
	commandReply resp.Writer // that command's reply
	result       resp.Writer // the script's reply, which is kept out of the client's buffer until it is complete
}

// run is the state of the running script.
type run struct {
	script   *script // nil between runs
	session  *command.Session
	readOnly bool
	wrote    bool
	killed   bool
	inHost   bool // whether the script is in a call to the engine, where a panic must not be recovered from
	watchdog watchdog
	// lastError is the latest error reply that the script was given. It is counted once it is
	// known not to be the script's own reply, which the engine counts.
	lastError *vm.Table
	errorText string
}

func newRunner(host Host, log *slog.Logger) *runner {
	r := &runner{host: host, log: log, cache: newCache(), memoryLimit: maxScriptMemoryBytes}
	r.machine = vm.New(r.poll)
	stdlib.Open(r.machine)
	codec.Open(r.machine)
	r.openRedis()
	return r
}

// execute runs a script on the arguments of an EVAL, of which that many are keys.
func (r *runner) execute(c *command.Call, s *script, keys int) error {
	readOnly := c.Spec.Flags.Has(command.ReadOnly)
	if s.present && !s.noWrites {
		if err := r.host.WriteRefusal(); err != nil {
			return err
		}
		if !s.allowOOM {
			if err := r.host.MemoryRefusal(); err != nil {
				return err
			}
		}
		if readOnly {
			return command.Error("ERR Can not execute a script with write flag using *_ro command.")
		}
	}
	r.cache.touch(s)
	if readOnly || s.noWrites {
		return r.runOnce(c, s, keys, true)
	}
	return r.host.RunWhole(c, s.conditional, func() error { return r.runOnce(c, s, keys, false) })
}

func (r *runner) runOnce(c *command.Call, s *script, keys int, readOnly bool) (err error) {
	reply, db := c.Reply, c.Session.DB
	r.run = run{
		script: s, session: c.Session, readOnly: readOnly,
		watchdog: watchdog{threshold: c.Settings.BusyReplyThreshold, started: time.Now()},
	}
	r.commandReply.RESP3 = false
	r.result.RESP3 = reply.RESP3
	defer r.finish(db)
	defer r.recoverInterpreter(&err)

	var refusal error
	failure := r.machine.Run(func(l *vm.Thread) {
		r.machine.SetVariable(vm.String("KEYS"), stringsOf(l, c.Args[3:3+keys]))
		r.machine.SetVariable(vm.String("ARGV"), stringsOf(l, c.Args[3+keys:]))
		value := l.Call(s.function)
		if text, ok := errorText(value); ok {
			refusal = command.Error(text)
			r.noteErrorReply(value)
		} else {
			r.writeValue(l, value, 0)
		}
	})
	if failure != nil {
		r.noteErrorReply(failure.Value)
		return s.explain(failure)
	}
	reply.Raw(r.result.Bytes())
	return refusal
}

// recoverInterpreter turns a panic in the interpreter into an error reply, since it cannot have harmed the data.
// A panic in the engine may have, and is left to stop the process.
func (r *runner) recoverInterpreter(err *error) {
	if r.run.inHost {
		return
	}
	if cause := recover(); cause != nil {
		r.log.Error("internal error in the Lua interpreter", "sha1", string(r.run.script.name[:]), "cause", cause, "stack", string(debug.Stack()))
		*err = command.Error("ERR Internal error in the Lua interpreter. The server's log has the details.")
	}
}

// finish undoes any SELECT, and lets go of what the run has left in the runner.
func (r *runner) finish(db int) {
	r.countLastError()
	r.run.session.DB = db
	r.run = run{}
	r.machine.SetVariable(vm.String("KEYS"), nil)
	r.machine.SetVariable(vm.String("ARGV"), nil)
	for _, w := range [...]*resp.Writer{&r.commandReply, &r.result} {
		w.Truncate(0)
		if cap(w.Bytes()) > keptBufferBytes || w.Overflowed() {
			*w = resp.Writer{}
		}
	}
	if cap(r.wordBytes) > keptBufferBytes {
		r.words, r.wordBytes = nil, nil
	}
}

// stringsOf copies the arguments into one allocation.
func stringsOf(l *vm.Thread, args [][]byte) *vm.Table {
	size := 0
	for _, arg := range args {
		size += len(arg)
	}
	l.SpendBytes(size)
	var all strings.Builder
	all.Grow(size)
	t := vm.NewTable(len(args), 0)
	for i, arg := range args {
		all.Write(arg)
		t.SetAt(i+1, vm.String(all.String()[all.Len()-len(arg):]))
	}
	return t
}

// explain turns an uncaught Lua error into the error reply.
func (s *script) explain(failure *vm.Failure) error {
	text, ok := errorText(failure.Value)
	if !vm.Is[*vm.Table](failure.Value) {
		text = "ERR " + libc.UpToZero(vm.Describe(failure.Value))
	} else if !ok {
		text = "ERR unknown error"
	}
	if failure.Line > 0 {
		text += fmt.Sprintf(" script: %s, on @%s:%d.", s.name[:], failure.Chunk, failure.Line)
	}
	return command.Error(text)
}

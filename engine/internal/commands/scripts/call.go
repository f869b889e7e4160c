package scripts

import (
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// call is redis.call, which raises an error reply.
func (r *runner) call(l *vm.Thread) int {
	value, err := r.invoke(l)
	if err != nil {
		vm.Raise(r.errorValue(err))
	}
	return l.Return(value)
}

// pcall is redis.pcall, which returns an error reply.
func (r *runner) pcall(l *vm.Thread) int {
	value, err := r.invoke(l)
	if err != nil {
		value = r.errorValue(err)
	}
	return l.Return(value)
}

// errorValue returns a command's error as the script sees it.
func (r *runner) errorValue(err error) *vm.Table {
	r.countLastError()
	r.run.errorText = replyText(err)
	r.run.lastError = errorTable(r.run.errorText)
	return r.run.lastError
}

// countLastError adds to errorstats an error that the script was given and has not returned.
func (r *runner) countLastError() {
	if r.run.lastError != nil {
		r.host.CountError(r.run.errorText)
	}
}

// noteErrorReply is given the value that becomes the script's error reply. If that is the last command's error,
// the engine will count it, so countLastError must not.
func (r *runner) noteErrorReply(value vm.Value) {
	if value == r.run.lastError {
		r.run.lastError = nil
	}
}

func replyText(err error) string {
	if reply, ok := errors.AsType[command.Error](err); ok {
		return string(reply)
	}
	return "ERR " + err.Error()
}

// invoke runs the command that the arguments of redis.call or redis.pcall spell, and returns its reply.
func (r *runner) invoke(l *vm.Thread) (vm.Value, error) {
	r.poll() // a command may take any time
	if err := r.gatherWords(l); err != nil {
		return nil, err
	}
	spec, err := r.host.Find(r.words)
	switch {
	case spec == nil:
		return nil, command.Error("ERR Unknown Redis command called from script")
	case err != nil:
		return nil, command.Error("ERR Wrong number of args calling Redis command from script")
	case spec.Flags.Has(command.NoScript):
		return nil, command.Error("ERR This Redis command is not allowed from script")
	case r.run.readOnly && spec.Flags.Has(command.Write|command.MayReplicate):
		return nil, command.Error("ERR Write commands are not allowed from read-only scripts.")
	}
	// A script that has written must not fail half way for want of memory. One with a shebang was checked at its start.
	allowOOM := r.run.wrote || r.run.script.present
	r.commandReply.Truncate(0)
	r.commandReply.Limit = maxReplyBytes
	r.run.inHost = true
	err = r.host.Invoke(spec, r.words, &r.commandReply, allowOOM)
	r.run.inHost = false
	if errors.Is(err, command.ErrAgain) {
		abort(string(command.ErrAgain))
	}
	if err != nil {
		return nil, err
	}
	r.run.wrote = r.run.wrote || spec.Flags.Has(command.Write)
	if r.commandReply.Overflowed() {
		abort(replyTooLarge)
	}
	l.SpendBytes(r.commandReply.Len() + len(r.wordBytes))
	reader := replyReader{l, string(r.commandReply.Bytes())}
	return reader.value(), nil
}

// gatherWords copies the arguments of a library function into r.words, as the words of a command.
func (r *runner) gatherWords(l *vm.Thread) error {
	const numberBytes = 32
	count, size := l.Count(), 0
	if count == 0 {
		return command.Error("ERR Please specify at least one argument for this redis lib call")
	}
	for i := 1; i <= count; i++ {
		switch v := l.Arg(i).(type) {
		case vm.String:
			size += len(v)
		case vm.Number:
			size += numberBytes
		default:
			return command.Error("ERR Lua redis lib command arguments must be strings or integers")
		}
	}
	if size > maxReplyBytes {
		return command.Error("ERR The arguments of a command called from a script may not exceed 1 GiB")
	}
	if size > cap(r.wordBytes) {
		r.wordBytes = make([]byte, 0, max(size, keptBufferBytes/4))
	}
	words, buf := r.words[:0], r.wordBytes[:0]
	for i := 1; i <= count; i++ {
		start := len(buf)
		switch v := l.Arg(i).(type) {
		case vm.String:
			buf = append(buf, v...)
		case vm.Number:
			buf = resp.AppendDouble(buf, float64(v)+0) // the sum turns -0 into 0
		}
		words = append(words, buf[start:len(buf):len(buf)])
	}
	r.words, r.wordBytes = words, buf
	return nil
}

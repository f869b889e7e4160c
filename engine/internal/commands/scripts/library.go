package scripts

import (
	"context"
	"log/slog"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/system/process"
	"github.com/millrace-mq/millrace/internal/text/clip"
)

// logLevels are indexed by redis.LOG_DEBUG and the rest.
var logLevels = [...]slog.Level{slog.LevelDebug, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn}

func (r *runner) openRedis() {
	library := r.machine.Library("redis", vm.Functions{
		"call": r.call, "pcall": r.pcall, "error_reply": errorReply, "status_reply": statusReply,
		"sha1hex": sha1hex, "log": r.logMessage, "setresp": r.setresp, "set_repl": setRepl,
		"acl_check_cmd":      r.aclCheckCmd,
		"replicate_commands": func(l *vm.Thread) int { return l.Return(vm.True) },
		"breakpoint":         func(l *vm.Thread) int { return l.Return(vm.False) },
		"debug":              func(*vm.Thread) int { return 0 },
	})
	for name, n := range map[string]int{
		"LOG_DEBUG": 0, "LOG_VERBOSE": 1, "LOG_NOTICE": 2, "LOG_WARNING": 3,
		"REPL_NONE": 0, "REPL_AOF": 1, "REPL_SLAVE": 2, "REPL_REPLICA": 2, "REPL_ALL": 3,
		"REDIS_VERSION_NUM": process.RedisVersionNumber,
	} {
		library.SetField(name, vm.Integer(n))
	}
	library.SetField("REDIS_VERSION", vm.String(process.RedisVersion))
}

// require raises an error reply unless ok.
func require(ok bool, message string) {
	if !ok {
		vm.Raise(errorTable("ERR " + message))
	}
}

const wrongArguments = "ERR wrong number or type of arguments"

func errorReply(l *vm.Thread) int {
	s, ok := l.Arg(1).(vm.String)
	if !ok || l.Count() != 1 {
		return l.Return(errorTable(wrongArguments))
	}
	code, message, hasCode := strings.Cut(strings.TrimPrefix(libc.UpToZero(string(s)), "-"), " ")
	if !hasCode {
		code, message = "ERR", code
	}
	return l.Return(errorTable(code + " " + strings.Trim(message, "\r\n")))
}

func statusReply(l *vm.Thread) int {
	if !vm.Is[vm.String](l.Arg(1)) || l.Count() != 1 {
		return l.Return(errorTable(wrongArguments))
	}
	return l.Return(tagged("ok", l.Arg(1)))
}

func sha1hex(l *vm.Thread) int {
	require(l.Count() == 1, "wrong number of arguments")
	s, _ := vm.ToString(l.Arg(1))
	l.SpendBytes(len(s))
	d := digestOf([]byte(s))
	return l.Return(vm.String(d[:]))
}

func (r *runner) logMessage(l *vm.Thread) int {
	const maxMessageBytes = 1024
	require(l.Count() >= 2, "redis.log() requires two arguments or more.")
	level, ok := vm.ToNumber(l.Arg(1))
	require(ok, "First argument must be a number (log level).")
	require(level > -1 && level < float64(len(logLevels)), "Invalid log level.")
	var message []byte
	for i := 2; i <= l.Count() && len(message) < maxMessageBytes; i++ {
		if s, ok := vm.ToString(l.Arg(i)); ok {
			if i > 2 {
				message = append(message, ' ')
			}
			message = append(message, clip.Head(s, maxMessageBytes-len(message))...)
		}
	}
	r.poll()
	r.log.Log(context.Background(), logLevels[int(level)], "a script says", "text", string(message))
	return 0
}

func (r *runner) setresp(l *vm.Thread) int {
	require(l.Count() == 1, "redis.setresp() requires one argument.")
	version, _ := vm.ToNumber(l.Arg(1))
	require(version >= 2 && version < 4, "RESP version must be 2 or 3.")
	r.commandReply.RESP3 = version >= 3
	return 0
}

// setRepl changes nothing: a write left out of the log would make replay differ from the live state.
func setRepl(l *vm.Thread) int {
	require(l.Count() == 1, "redis.set_repl() requires one argument.")
	flags, _ := vm.ToNumber(l.Arg(1))
	require(flags > -1 && flags < 4, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	return 0
}

func (r *runner) aclCheckCmd(l *vm.Thread) int {
	if err := r.gatherWords(l); err != nil {
		vm.Raise(errorTable(replyText(err)))
	}
	spec, err := r.host.Find(r.words)
	require(spec != nil, "Invalid command passed to redis.acl_check_cmd()")
	require(err == nil, "Wrong number of args for redis.acl_check_cmd()")
	session := r.run.session
	return l.Return(vm.Bool(session.User == nil || session.User.Authorize(session, spec, r.words, command.FromInquiry) == nil))
}

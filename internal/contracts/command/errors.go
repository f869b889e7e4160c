package command

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/internal/text/clip"
)

// Error is an error reply. Its first word is its code. Any other error that a handler returns is sent after "ERR ".
type Error string

func (e Error) Error() string { return string(e) }

// Errorf formats an error reply. The format begins with the code.
func Errorf(format string, args ...any) error { return Error(fmt.Sprintf(format, args...)) }

// ReplyText returns the error reply that a client gets for an error.
func ReplyText(err error) string {
	if reply, ok := errors.AsType[Error](err); ok {
		return string(reply)
	}
	return "ERR " + err.Error()
}

// Error replies that many commands share.
const (
	ErrSyntax      Error = "ERR syntax error"
	ErrWrongType   Error = "WRONGTYPE Operation against a key holding the wrong kind of value"
	ErrNotInteger  Error = "ERR value is not an integer or out of range"
	ErrNotFloat    Error = "ERR value is not a valid float"
	ErrNotPositive Error = "ERR value is out of range, must be positive"
	ErrNoSuchKey   Error = "ERR no such key"
	ErrOverflow    Error = "ERR increment or decrement would overflow"
	ErrBusy        Error = "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
	ErrOutOfMemory Error = "OOM command not allowed when used memory > 'maxmemory'."
)

// ErrAgain ends a transaction or script that has changed nothing, and that the engine will run again. No client sees it.
const ErrAgain Error = "ERR the command waits for the disk"

const quotableBytes = 128

// Quotable returns as much of an argument as an error should repeat.
func Quotable(arg []byte) []byte {
	arg, _, _ = bytes.Cut(clip.Head(arg, quotableBytes), []byte{0})
	return arg
}

package unit

import (
	"bytes"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// HasCondition reports whether a command is given XADD's IFLAST, which can refuse any stream.
func HasCondition(args [][]byte) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool { return command.Is(arg, "iflast") })
}

// MentionsCondition is HasCondition for a script, which may unpack its commands from an argument.
func MentionsCondition(args [][]byte) bool {
	return HasCondition(args) || slices.ContainsFunc(args, func(arg []byte) bool {
		return bytes.Contains(arg, []byte("IFLAST")) || bytes.Contains(arg, []byte("iflast"))
	})
}

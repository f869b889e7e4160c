package migration

import (
	"errors"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// This file knows how the commands that servers log differ from those that clients send.

// Step is a logged command, made ready to run.
type Step struct {
	Spec *command.Spec // nil if there is nothing to do
	Args [][]byte

	idempotency *loggedID // of an XADD
}

// Translate finds what a logged command does. It may change args.
func Translate(table *command.Table, args [][]byte) (Step, error) {
	if changesNoData(args) {
		return Step{}, nil
	}
	if command.Is(args[0], recordSpec.Name) {
		return Step{Spec: &recordSpec, Args: args}, nil
	}
	args, idempotency := asClientWouldSend(args)
	if args == nil {
		return Step{}, nil
	}
	spec, err := table.Find(args)
	if spec != nil && err != nil {
		return Step{}, err
	}
	replayable := spec != nil && (spec.Flags.Has(command.Write) || spec.Name == "select" || isPublication(args))
	if !replayable {
		return Step{}, errors.New("no such command can be replayed")
	}
	return Step{spec, args, idempotency}, nil
}

// Run makes the call, which the caller has otherwise filled in.
func (s Step) Run(c *command.Call) error {
	c.Spec, c.Args = s.Spec, s.Args
	if setsAbsoluteExpiry(s.Spec, s.Args) {
		c.Now = 0 // or the handler would delete a key that a later command gives more time
	}
	if err := s.Spec.Run(c); err != nil || s.idempotency == nil {
		return err
	}
	return s.idempotency.remember(c, s.Args[1])
}

func isPublication(args [][]byte) bool { return isAny(args[0], "publish", "spublish") }

func isAny(arg []byte, keywords ...string) bool {
	return slices.ContainsFunc(keywords, func(keyword string) bool { return command.Is(arg, keyword) })
}

func hasAny(args [][]byte, keywords ...string) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool { return isAny(arg, keywords...) })
}

// changesNoData is true of what concerns only the script cache, the (empty) set of functions or the link to a replica.
func changesNoData(args [][]byte) bool {
	return isAny(args[0], "script", "ping", "replconf") ||
		len(args) > 1 && command.Is(args[0], "function") && command.Is(args[1], "flush")
}

func setsAbsoluteExpiry(spec *command.Spec, args [][]byte) bool {
	switch spec.Name {
	case "expireat", "pexpireat":
		return true
	case "getex":
		return hasAny(args[2:], "exat", "pxat")
	case "set":
		return hasAny(args[3:], "exat", "pxat")
	}
	return false
}

// asClientWouldSend returns a command of the same effect that a handler accepts, or nil for no effect. It may change args.
// It also returns the idempotency ID that it has taken out of an XADD, if any.
func asClientWouldSend(args [][]byte) ([][]byte, *loggedID) {
	switch {
	case command.Is(args[0], "restore-asking"): // how a key reaches a cluster node
		args[0] = []byte("restore")
	case command.Is(args[0], "set"):
		// Valkey and Redis 8 log a condition only if it held.
		for i := 3; i+1 < len(args); i++ {
			if isAny(args[i], "ifeq", "ifne", "ifdeq", "ifdne") {
				return slices.Delete(args, i, i+2), nil
			}
		}
	case command.Is(args[0], "hsetex"): // how Redis 8 logs HINCRBYFLOAT
		return withoutFieldCount(args, "hset", 2, "keepttl", "fnx", "fxx"), nil
	case command.Is(args[0], "hgetdel"):
		return withoutFieldCount(args, "hdel", 1), nil
	case isAny(args[0], "xadd", "xtrim"):
		return withoutAppliedOptions(args)
	}
	return args, nil
}

// withoutFieldCount turns "key [option ...] FIELDS count ..." into the older command, if every option is one that can be dropped.
func withoutFieldCount(args [][]byte, older string, wordsPerField int64, needless ...string) [][]byte {
	i := 2
	for i < len(args) && isAny(args[i], needless...) {
		i++
	}
	if i+2 >= len(args) || !command.Is(args[i], "fields") {
		return args
	}
	// Redis 8 also takes options after the fields.
	if count, _ := resp.ParseInt(args[i+1]); count*wordsPerField != int64(len(args)-i-2) {
		return args
	}
	args[0] = []byte(older)
	return slices.Delete(args, 2, i+2)
}

// withoutAppliedOptions drops what Redis leaves in place when it logs an outcome: the LIMIT of an approximate trim that
// it has made exact, and the idempotency ID of an entry that it has given an ID. It returns nil for a repeat, which added nothing.
func withoutAppliedOptions(args [][]byte) ([][]byte, *loggedID) {
	var id *loggedID
	for i := 2; i+1 < len(args); {
		switch {
		case command.Is(args[i], "limit"):
			args = slices.Delete(args, i, i+2)
		case command.Is(args[i], "idmpauto"):
			id = &loggedID{producer: args[i+1]}
			args = slices.Delete(args, i, i+2)
		case command.Is(args[i], "idmp") && i+2 < len(args):
			id = &loggedID{producer: args[i+1], name: args[i+2]}
			args = slices.Delete(args, i, i+3)
		case id != nil && string(args[i]) == "*":
			return nil, nil
		case isAny(args[i], "nomkstream", "keepref", "delref", "acked"):
			i++
		case isAny(args[i], "maxlen", "minid") && isAny(args[i+1], "=", "~"):
			i += 3
		case isAny(args[i], "maxlen", "minid"):
			i += 2
		default: // the entry's ID
			if id != nil {
				id.entry, id.fields = args[i], args[i+1:]
			}
			return args, id
		}
	}
	return args, nil
}

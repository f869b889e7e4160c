package streams

import (
	"math"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/delivery"
	"github.com/millrace-mq/millrace/streams/internal/replies"
)

// readRequest is the arguments of XREAD or XREADGROUP.
type readRequest struct {
	delivery.Request
	group           []byte
	grouped, blocks bool
	timeout         time.Duration
	limits          replies.Limits
	keys, after     [][]byte
}

// readKeys finds the keys as parse does, so that a group or consumer called "streams" cannot hide one from ACLs.
func readKeys(args [][]byte) []command.KeyRange {
	for i := 1; i < len(args)-1; i++ {
		switch {
		case command.Is(args[i], "streams"):
			return command.KeysBetween(i+1, i+(len(args)-i-1)/2, command.Reads)
		case command.Is(args[i], "group"):
			i += 2
		case !command.Is(args[i], "noack") && !command.Is(args[i], "withattempts"):
			i++
		}
	}
	return nil
}

func (r *readRequest) parse(c *command.Call, forGroup bool) error {
	args := c.Args[1:]
	for len(args) < 2 || !command.Is(args[0], "streams") {
		used, err := r.parseOption(c, args, forGroup)
		if err != nil {
			return err
		}
		args = args[used:]
	}
	args = args[1:]
	r.keys, r.after = args[:len(args)/2], args[len(args)/2:]
	switch l := r.limits; {
	case len(args)%2 == 1:
		symbol := '$'
		if forGroup {
			symbol = '>'
		}
		return command.Errorf("ERR Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.", c.Spec.Name, symbol)
	case forGroup && !r.grouped:
		return command.Error("ERR Missing GROUP option for XREADGROUP")
	case l.Entries > 0 && l.Entries < l.PerStream:
		return command.Error("ERR MAXCOUNT must be greater than or equal to COUNT")
	default:
		r.limits = replies.Limits{PerStream: zeroIsAll(l.PerStream), Entries: zeroIsAll(l.Entries), Bytes: zeroIsAll(l.Bytes)}
		return nil
	}
}

// parseOption returns how many words it has used.
func (r *readRequest) parseOption(c *command.Call, args [][]byte, forGroup bool) (used int, err error) {
	is := func(keyword string, values int) bool { return len(args) > values && command.Is(args[0], keyword) }
	switch {
	case is("group", 2):
		r.grouped = true
		r.group = args[1]
		r.Consumer = args[2]
		return 3, onlyForGroups("GROUP", forGroup)
	case is("count", 1):
		r.limits.PerStream, err = parseCount(args[1])
	case is("block", 1):
		r.blocks = true
		r.timeout, err = c.TimeoutMillis(args[1])
	case is("noack", 0):
		r.NoAck = true
		return 1, onlyForGroups("NOACK", forGroup)
	case is("withattempts", 0):
		r.WithAttempts = true
		return 1, onlyForGroups("WITHATTEMPTS", forGroup)
	case is("maxcount", 1):
		r.limits.Entries, err = parsePositive(args[1], "ERR MAXCOUNT must be a positive integer")
	case is("maxsize", 1):
		r.limits.Bytes, err = parsePositive(args[1], "ERR MAXSIZE must be a positive integer")
	case is("claim", 1):
		err = onlyForGroups("CLAIM", forGroup)
		if err != nil {
			break
		}
		r.Claims = true
		r.MinIdle, err = parseInt(args[1], "ERR min-idle-time is not an integer or out of range")
		if r.MinIdle < 0 {
			err = command.Error("ERR min-idle-time must be a positive integer")
		}
	default:
		err = command.ErrSyntax
	}
	return 2, err
}

func parsePositive(arg []byte, otherwise command.Error) (int, error) {
	n, err := command.IntAtLeast(arg, 1, otherwise)
	return int(min(n, math.MaxInt)), err
}

func onlyForGroups(option string, forGroup bool) error {
	if forGroup {
		return nil
	}
	return command.Errorf("ERR The %s option is only supported by XREADGROUP. You called XREAD instead.", option)
}

package zsets

import (
	"bytes"
	"errors"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// axis is what the ends of an interval measure.
type axis uint8

const (
	byRank axis = iota
	byScore
	byLex
)

// interval is a range of members, as a command gives it.
type interval struct {
	axis      axis
	low, high end
}

type end struct {
	rank      int64
	score     float64
	member    []byte
	infinity  int // -1 and 1 for the ends "-" and "+" of byLex
	exclusive bool
}

func parseInterval(a axis, low, high []byte) (interval, error) {
	in := interval{axis: a}
	if err := in.low.parse(a, low); err != nil {
		return in, err
	}
	err := in.high.parse(a, high)
	return in, err
}

func (e *end) parse(a axis, arg []byte) (err error) {
	if a == byRank {
		e.rank, err = command.Int(arg)
		return err
	}
	arg, e.exclusive = bytes.CutPrefix(arg, []byte("("))
	switch {
	case a == byScore:
		e.score, err = parseScoreEnd(arg)
	case e.exclusive:
		e.member = arg
	case bytes.HasPrefix(arg, []byte("[")):
		e.member = arg[1:]
	case string(arg) == "-":
		e.infinity = -1
	case string(arg) == "+":
		e.infinity = 1
	default:
		err = command.Error("ERR min or max not valid string range item")
	}
	return err
}

// parseScoreEnd accepts more than a score may be, as Redis does: leading space, an empty string for 0, and numbers out of range.
func parseScoreEnd(arg []byte) (float64, error) {
	if score, ok := resp.ParseDouble(arg); ok || len(arg) == 0 {
		return score, nil
	}
	arg = bytes.TrimLeft(arg, " \t\n\v\f\r")
	if score, ok := resp.ParseDouble(arg); ok {
		return score, nil
	}
	score, err := strconv.ParseFloat(string(arg), 64)
	overflowed, underflowed := errors.Is(err, strconv.ErrRange), err == nil && score == 0
	if overflowed || underflowed {
		return score, nil
	}
	return 0, command.Error("ERR min or max is not a float")
}

// ranks returns the interval as ranks [from, to).
func (in *interval) ranks(z *ZSet) (from, to int) {
	switch {
	case z == nil:
		return 0, 0
	case in.axis == byRank:
		return command.Span(in.low.rank, in.high.rank, z.Len())
	case in.axis == byScore:
		from, to = z.countBelow(in.low.score, in.low.exclusive), z.countBelow(in.high.score, !in.high.exclusive)
	default:
		from, to = in.low.membersBelow(z, in.low.exclusive), in.high.membersBelow(z, !in.high.exclusive)
	}
	return from, max(from, to)
}

func (e *end) membersBelow(z *ZSet, orEqual bool) int {
	switch e.infinity {
	case -1:
		return 0
	case 1:
		return z.Len()
	}
	return z.countBefore(func(member []byte, _ float64) bool {
		order := bytes.Compare(member, e.member)
		return order < 0 || orEqual && order == 0
	})
}

// lookupInterval reads the arguments "key min max".
func lookupInterval(c *command.Call, a axis) (z *ZSet, from, to int, err error) {
	in, err := parseInterval(a, c.Args[2], c.Args[3])
	if err != nil {
		return nil, 0, 0, err
	}
	z, err = command.Lookup[*ZSet](c, c.Args[1])
	from, to = in.ranks(z)
	return z, from, to, err
}

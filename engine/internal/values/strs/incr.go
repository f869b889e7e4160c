package strs

import (
	"math"
	"strconv"

	"github.com/millrace-mq/millrace/engine/internal/values/longdouble"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func incr(c *command.Call) error { return add(c, 1) }
func decr(c *command.Call) error { return add(c, -1) }

func incrby(c *command.Call) error {
	delta, err := command.Int(c.Args[2])
	if err != nil {
		return err
	}
	return add(c, delta)
}

func decrby(c *command.Call) error {
	delta, err := command.Int(c.Args[2])
	if err != nil {
		return err
	}
	if delta == math.MinInt64 {
		return command.Error("ERR decrement would overflow")
	}
	return add(c, -delta)
}

func add(c *command.Call, delta int64) error {
	t, err := lookup(c, c.Args[1])
	var n int64
	if t.exists {
		n, err = command.Int(t.flat) // a paged string is too long to be an integer
	}
	if err != nil {
		return err
	}
	sum := n + delta
	if overflowed := (sum < n) != (delta < 0); overflowed {
		return command.ErrOverflow
	}
	scratch := scratches.Get().(*[rewriteBytes]byte)
	replace(c, c.Args[1], strconv.AppendInt(scratch[:0], sum, 10), "incrby")
	scratches.Put(scratch)
	c.Reply.Int64(sum)
	return nil
}

func incrbyfloat(c *command.Call) error {
	t, err := lookup(c, c.Args[1])
	if err != nil {
		return err
	}
	delta, ok := longdouble.Parse(c.Args[2])
	if !ok || t.len() > longdouble.MaxTextBytes {
		return command.ErrNotFloat
	}
	var n longdouble.Number
	if t.exists {
		n, ok = longdouble.Parse(t.bytes())
		if !ok {
			return command.ErrNotFloat
		}
	}
	sum, ok := longdouble.Add(n, delta)
	if !ok {
		return command.Error("ERR increment would produce NaN or Infinity")
	}
	digits := sum.Append(nil)
	replace(c, c.Args[1], digits, "incrbyfloat")
	c.Reply.Bulk(digits)
	return nil
}

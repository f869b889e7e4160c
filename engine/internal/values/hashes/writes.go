package hashes

import (
	"strconv"

	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
	"github.com/millrace-mq/millrace/engine/internal/values/longdouble"
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// write stores alternating fields and values in a key, which it creates
// if h is nil. It returns how many fields are new.
func write(c *command.Call, key []byte, h *Hash, event string, pairs ...[]byte) int {
	if h == nil {
		h = &Hash{}
		c.Keys.Put(key, h)
	}
	log := c.Keys.Change(key)
	before := h.Len()
	if before == 0 {
		h.fields.Reserve(packedBytes(pairs))
	}
	for ; len(pairs) > 0; pairs = pairs[2:] {
		h.Set(pairs[0], pairs[1], c.Settings)
		log.Op(opSet).Bytes(pairs[0]).Bytes(pairs[1])
	}
	c.Host.Notify(settings.EventsHash, event, key)
	return h.Len() - before
}

func packedBytes(pairs [][]byte) int {
	sum := 0
	for ; len(pairs) > 0; pairs = pairs[2:] {
		sum += packed.PairBytes(pairs[0], pairs[1])
	}
	return sum
}

func setFields(c *command.Call) (added int, err error) {
	if len(c.Args)%2 != 0 {
		return 0, c.Spec.WrongArity()
	}
	h, err := command.Lookup[*Hash](c, c.Args[1])
	if err != nil {
		return 0, err
	}
	return write(c, c.Args[1], h, "hset", c.Args[2:]...), nil
}

func hset(c *command.Call) error {
	added, err := setFields(c)
	c.Reply.Int(added)
	return err
}

func hmset(c *command.Call) error {
	_, err := setFields(c)
	c.Reply.OK()
	return err
}

func hsetnx(c *command.Call) error {
	h, err := command.Lookup[*Hash](c, c.Args[1])
	if err != nil {
		return err
	}
	missing := !h.Has(c.Args[2])
	if missing {
		write(c, c.Args[1], h, "hset", c.Args[2:]...)
	}
	c.Reply.Flag(missing)
	return nil
}

func hdel(c *command.Call) error { return members.Remove[*Hash](c, settings.EventsHash) }

func hincrby(c *command.Call) error {
	increment, err := command.Int(c.Args[3])
	if err != nil {
		return err
	}
	h, err := command.Lookup[*Hash](c, c.Args[1])
	if err != nil {
		return err
	}
	var old int64
	if text, found := h.Get(c.Args[2]); found {
		var ok bool
		old, ok = resp.ParseInt(text)
		if !ok {
			return command.Error("ERR hash value is not an integer")
		}
	}
	sum := old + increment
	if overflowed := (sum < old) != (increment < 0); overflowed {
		return command.ErrOverflow
	}
	var digits [20]byte
	write(c, c.Args[1], h, "hincrby", c.Args[2], strconv.AppendInt(digits[:0], sum, 10))
	c.Reply.Int64(sum)
	return nil
}

func hincrbyfloat(c *command.Call) error {
	increment, ok := longdouble.Parse(c.Args[3])
	switch {
	case !ok:
		return command.ErrNotFloat
	case increment.IsInf():
		return command.Error("ERR value is NaN or Infinity")
	}
	h, err := command.Lookup[*Hash](c, c.Args[1])
	if err != nil {
		return err
	}
	var old longdouble.Number
	if text, found := h.Get(c.Args[2]); found {
		old, ok = longdouble.Parse(text)
		if !ok {
			return command.Error("ERR hash value is not a float")
		}
	}
	sum, ok := longdouble.Add(old, increment)
	if !ok {
		return command.Error("ERR increment would produce NaN or Infinity")
	}
	text := sum.Append(nil)
	write(c, c.Args[1], h, "hincrbyfloat", c.Args[2], text)
	c.Reply.Bulk(text)
	return nil
}

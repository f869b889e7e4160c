package zsets

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// side is the end of a sorted set that a pop takes from.
type side bool

const (
	lowest  side = false
	highest side = true
)

// pop removes count members, and writes them with their scores.
func (s side) pop(c *command.Call, key []byte, z *ZSet, count int, nested bool) {
	from, event := 0, "zpopmin"
	if s == highest {
		from, event = z.Len()-count, "zpopmax"
	}
	replyScored(c, z, from, from+count, s == highest, nested)
	// A client whose reply is too large is dropped, and must not take the members with it.
	if !c.Reply.Overflowed() {
		remove(c, key, z, from, from+count, event)
	}
}

func zpopmin(c *command.Call) error { return popKey(c, lowest) }
func zpopmax(c *command.Call) error { return popKey(c, highest) }

func popKey(c *command.Call, s side) error {
	wanted, counted, err := members.PopCount(c)
	if err != nil {
		return err
	}
	z, err := command.Lookup[*ZSet](c, c.Args[1])
	if err != nil {
		return err
	}
	count := int(min(wanted, int64(z.Len())))
	if counted {
		members.BeginPairs(c, count, true)
	} else {
		c.Reply.Array(2 * count)
	}
	s.pop(c, c.Args[1], z, count, counted && c.Reply.RESP3)
	return nil
}

// firstOrBlock returns the first of the keys that exists. If none does, it returns a nil set and has dealt with
// the client: it has blocked it if the command is one that blocks and may do so, and otherwise has replied null.
func firstOrBlock(c *command.Call, keys [][]byte, timeout []byte) (key []byte, z *ZSet, err error) {
	wait := command.Wait{Keys: keys, Kind: command.KindZSet}
	blocking := c.Spec.Flags.Has(command.Blocking)
	if blocking {
		wait.Timeout, err = c.TimeoutSeconds(timeout)
		if err != nil {
			return nil, nil, err
		}
	}
	for _, key := range keys {
		if z, err := command.Lookup[*ZSet](c, key); z != nil || err != nil {
			return key, z, err
		}
	}
	blocked := false
	if blocking {
		blocked = c.Host.Block(wait)
	}
	if !blocked {
		c.Reply.NullArray()
	}
	return nil, nil, nil
}

func bzpopmin(c *command.Call) error { return popBlocking(c, lowest) }
func bzpopmax(c *command.Call) error { return popBlocking(c, highest) }

func popBlocking(c *command.Call, s side) error {
	last := len(c.Args) - 1
	key, z, err := firstOrBlock(c, c.Args[1:last], c.Args[last])
	if z != nil {
		c.Reply.Array(3)
		c.Reply.Bulk(key)
		s.pop(c, key, z, 1, false)
	}
	return err
}

func zmpop(c *command.Call) error  { return popMany(c, c.Args[1:], nil) }
func bzmpop(c *command.Call) error { return popMany(c, c.Args[2:], c.Args[1]) }

// popMany takes the arguments from numkeys on.
func popMany(c *command.Call, args [][]byte, timeout []byte) error {
	request, err := command.ParseMultiPop(args, parseSide)
	if err != nil {
		return err
	}
	key, z, err := firstOrBlock(c, request.Keys, timeout)
	if z != nil {
		count := int(min(request.Count, int64(z.Len())))
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		c.Reply.Array(count)
		request.From.pop(c, key, z, count, true)
	}
	return err
}

func parseSide(arg []byte) (side, error) {
	s := side(command.Is(arg, "max"))
	if s == lowest && !command.Is(arg, "min") {
		return s, command.ErrSyntax
	}
	return s, nil
}

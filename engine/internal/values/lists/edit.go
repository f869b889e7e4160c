package lists

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func lset(c *command.Call) error {
	key, element := c.Args[1], c.Args[3]
	l, err := command.Lookup[*List](c, key)
	if err != nil {
		return err
	}
	if l == nil {
		return command.ErrNoSuchKey
	}
	index, exists, err := parseIndex(c.Args[2], l)
	if err != nil {
		return err
	}
	if !exists {
		return command.Error("ERR index out of range")
	}
	c.Keys.Change(key).Op(opSet).Count(index).Bytes(element)
	l.set(index, element)
	c.Host.Notify(settings.EventsList, "lset", key)
	c.Reply.OK()
	return nil
}

func linsert(c *command.Call) error {
	key, pivot, element := c.Args[1], c.Args[3], c.Args[4]
	after := command.Is(c.Args[2], "after")
	if !after && !command.Is(c.Args[2], "before") {
		return command.ErrSyntax
	}
	l, err := command.Lookup[*List](c, key)
	if l == nil {
		c.Reply.Int(0)
		return err
	}
	index := l.find(left, pivot)
	if index < 0 {
		c.Reply.Int(-1)
		return nil
	}
	if after {
		index++
	}
	c.Keys.Change(key).Op(opInsert).Count(index).Bytes(element)
	l.insert(index, element)
	c.Host.Notify(settings.EventsList, "linsert", key)
	c.Reply.Int(l.Len())
	return nil
}

func lrem(c *command.Call) error {
	key, element := c.Args[1], c.Args[3]
	count, err := command.IntBetween(c.Args[2], -math.MaxInt64, math.MaxInt64)
	if err != nil {
		return err
	}
	l, err := command.Lookup[*List](c, key)
	if l == nil {
		c.Reply.Int(0)
		return err
	}
	from, limit := left, l.Len()
	if count < 0 {
		from, count = right, -count
	}
	if 0 < count && count < int64(limit) {
		limit = int(count)
	}
	distance := l.find(from, element)
	if distance < 0 {
		c.Reply.Int(0)
		return nil
	}
	// A worker usually acknowledges the only job in its backup list. Then it is enough to delete the key.
	removed, emptied := 1, l.Len() == 1
	if !emptied {
		w := c.Keys.Change(key)
		removed = l.removeEqual(from, distance, element, limit)
		w.Op(opRemove).Count(int(from)).Count(distance).Count(removed)
		emptied = l.Len() == 0
	}
	c.Host.Notify(settings.EventsList, "lrem", key)
	if emptied {
		c.DeleteEmptied(key)
	}
	forgetLapses(c, key, element)
	c.Reply.Int(removed)
	return nil
}

func ltrim(c *command.Call) error {
	key := c.Args[1]
	l, start, end, err := lookupSpan(c)
	c.Reply.OK()
	if l == nil {
		return err
	}
	emptied := start == end
	for from, count := range [...]int{left: start, right: l.Len() - end} {
		if count > 0 && !emptied {
			c.Keys.Change(key).Op(opDrop).Count(from).Count(count)
			l.drop(side(from), count)
		}
	}
	c.Host.Notify(settings.EventsList, "ltrim", key)
	if emptied {
		c.DeleteEmptied(key)
	}
	return nil
}

package keys

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func del(c *command.Call) error {
	deleted := 0
	for _, key := range c.Args[1:] {
		existed := c.Keys.Delete(key)
		if existed {
			c.Host.Notify(settings.EventsGeneric, "del", key)
			deleted++
		}
	}
	c.Reply.Int(deleted)
	return nil
}

func (h handlers) exists(c *command.Call) error { return h.count(c, leaveIdle) }

func (h handlers) touch(c *command.Call) error { return h.count(c, markUsed) }

func (h handlers) count(c *command.Call, u usage) error {
	found := 0
	for _, key := range c.Args[1:] {
		if h.lookup(c, key, u) != nil {
			found++
		}
	}
	c.Reply.Int(found)
	return nil
}

func (h handlers) typeOf(c *command.Call) error {
	var kind command.Kind
	if v := h.lookup(c, c.Args[1], leaveIdle); v != nil {
		kind = v.Kind()
	}
	c.Reply.Status(kind.String())
	return nil
}

// usage says whether a look-up counts as a use of the key, for eviction.
type usage bool

const (
	leaveIdle usage = false
	markUsed  usage = true
)

// lookup is Keys.Get, except that u and not CLIENT NO-TOUCH decides whether it counts as a use.
func (h handlers) lookup(c *command.Call, key []byte, u usage) command.Value {
	before := h.space.NoTouch
	h.space.NoTouch = u == leaveIdle
	v := c.Keys.Get(key)
	h.space.NoTouch = before
	return v
}

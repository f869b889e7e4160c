package keys

import (
	"math"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// The units of a time, in milliseconds.
const (
	milliseconds int64 = 1
	seconds      int64 = 1000
)

// origin gives the Unix millisecond that a time counts from.
type origin func(*command.Call) int64

func fromNow(c *command.Call) int64 { return c.Now }

func fromEpoch(*command.Call) int64 { return 0 }

type conditions struct{ nx, xx, gt, lt bool }

func parseConditions(args [][]byte) (conditions, error) {
	var only conditions
	for _, arg := range args {
		switch {
		case command.Is(arg, "nx"):
			only.nx = true
		case command.Is(arg, "xx"):
			only.xx = true
		case command.Is(arg, "gt"):
			only.gt = true
		case command.Is(arg, "lt"):
			only.lt = true
		default:
			return only, command.Errorf("ERR Unsupported option %s", command.Quotable(arg))
		}
	}
	switch {
	case only.nx && (only.xx || only.gt || only.lt):
		return only, command.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case only.gt && only.lt:
		return only, command.Error("ERR GT and LT options at the same time are not compatible")
	}
	return only, nil
}

// allow reports whether the expiry may change from current to next. A current of 0 is no expiry, which counts as later than any time.
func (only conditions) allow(current, next int64) bool {
	if current == 0 {
		return !only.xx && !only.gt
	}
	return !only.nx && (!only.gt || next > current) && (!only.lt || next < current)
}

func (h handlers) expire(unit int64, from origin) func(*command.Call) error {
	return func(c *command.Call) error {
		only, err := parseConditions(c.Args[3:])
		if err != nil {
			return err
		}
		n, err := command.Int(c.Args[2])
		if err != nil {
			return err
		}
		if n > (math.MaxInt64-from(c))/unit || n < math.MinInt64/unit {
			return command.Errorf("ERR invalid expire time in '%s' command", c.Spec.Name)
		}
		key, at := c.Args[1], from(c)+n*unit
		v := c.Keys.Get(key)
		allowed := v != nil && only.allow(c.Keys.ExpiresAt(key), at)
		if allowed {
			h.expireAt(c, key, at)
		}
		c.Reply.Flag(allowed)
		return nil
	}
}

func (h handlers) expireAt(c *command.Call, key []byte, at int64) {
	// When Redis's commands are replayed, a time that is now past was in the future when the command first ran,
	// and a later command may remove the expiry. So the key must stay.
	if at <= c.Now && h.space.Expiry != keyspace.KeepExpired {
		c.Keys.Delete(key)
		c.Host.Notify(settings.EventsGeneric, "del", key)
		return
	}
	c.Keys.SetExpiresAt(key, max(at, 1))
	c.Host.Notify(settings.EventsGeneric, "expire", key)
}

func persist(c *command.Call) error {
	key := c.Args[1]
	expiring := c.Keys.Get(key) != nil && c.Keys.ExpiresAt(key) != 0
	if expiring {
		c.Keys.SetExpiresAt(key, 0)
		c.Host.Notify(settings.EventsGeneric, "persist", key)
	}
	c.Reply.Flag(expiring)
	return nil
}

func (h handlers) ttl(unit int64, from origin) func(*command.Call) error {
	const missing, noExpiry = -2, -1
	return func(c *command.Call) error {
		if h.lookup(c, c.Args[1], leaveIdle) == nil {
			c.Reply.Int(missing)
		} else if at := c.Keys.ExpiresAt(c.Args[1]); at == 0 {
			c.Reply.Int(noExpiry)
		} else {
			left := max(at-from(c), 0)
			c.Reply.Int64(left/unit + left%unit*2/unit) // to the nearest, without overflow
		}
		return nil
	}
}

package strs

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func set(c *command.Call) error {
	key, value := c.Args[1], c.Args[2]
	if len(c.Args) == 3 {
		store(c, key, value, 0)
		c.Reply.OK()
		return nil
	}
	o, err := parseOptions(c.Args[3:], ifMissing|ifPresent|returnOld|keepTTL|anyExpiry)
	if err != nil {
		return err
	}
	expiresAt, err := o.expiresAt(c)
	if err != nil {
		return err
	}
	old, err := lookup(c, key)
	exists := old.exists || err != nil
	refused := o.has(ifMissing) && exists || o.has(ifPresent) && !exists
	switch {
	case o.has(returnOld) && err != nil:
		return err
	case o.has(returnOld):
		old.reply(c.Reply)
	case refused:
		c.Reply.Null()
	default:
		c.Reply.OK()
	}
	switch {
	case refused:
	case o.has(keepTTL):
		replace(c, key, value, "set")
	default:
		store(c, key, value, expiresAt)
	}
	return nil
}

// setAccess makes a SET need the right to read only if it has GET, and so returns the old value.
func setAccess(args [][]byte) command.Access {
	if len(args) > 3 && slices.ContainsFunc(args[3:], func(arg []byte) bool { return command.Is(arg, "get") }) {
		return command.ReadsWrites
	}
	return command.Writes
}

func store(c *command.Call, key, value []byte, expiresAt int64) {
	c.Keys.PutBytes(key, value, expiresAt)
	c.Host.Notify(settings.EventsString, "set", key)
	if expiresAt != 0 {
		c.Host.Notify(settings.EventsGeneric, "expire", key)
	}
}

// replace stores a value and keeps the key's expiry.
func replace(c *command.Call, key, value []byte, event string) {
	c.Keys.PutBytes(key, value, c.Keys.ExpiresAt(key))
	c.Host.Notify(settings.EventsString, event, key)
}

func setex(c *command.Call) error  { return setFor(c, inSeconds) }
func psetex(c *command.Call) error { return setFor(c, inMillis) }

func setFor(c *command.Call, unit option) error {
	expiresAt, err := options{given: unit, time: c.Args[2]}.expiresAt(c)
	if err != nil {
		return err
	}
	store(c, c.Args[1], c.Args[3], expiresAt)
	c.Reply.OK()
	return nil
}

func getset(c *command.Call) error {
	if err := get(c); err != nil {
		return err
	}
	store(c, c.Args[1], c.Args[2], 0)
	return nil
}

func mset(c *command.Call) error {
	if len(c.Args)%2 == 0 {
		return c.Spec.WrongArity()
	}
	storePairs(c)
	c.Reply.OK()
	return nil
}

// msetnx serves SETNX as well.
func msetnx(c *command.Call) error {
	if len(c.Args)%2 == 0 {
		return c.Spec.WrongArity()
	}
	for i := 1; i < len(c.Args); i += 2 {
		if c.Keys.Get(c.Args[i]) != nil {
			c.Reply.Int(0)
			return nil
		}
	}
	storePairs(c)
	c.Reply.Int(1)
	return nil
}

func storePairs(c *command.Call) {
	for i := 1; i < len(c.Args); i += 2 {
		store(c, c.Args[i], c.Args[i+1], 0)
	}
}

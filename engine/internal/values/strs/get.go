package strs

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func get(c *command.Call) error {
	t, err := lookup(c, c.Args[1])
	if err == nil {
		t.reply(c.Reply)
	}
	return err
}

func mget(c *command.Call) error {
	c.Reply.Array(len(c.Args) - 1)
	for _, key := range c.Args[1:] {
		t, _ := lookup(c, key) // another type reads as missing
		t.reply(c.Reply)
	}
	return nil
}

func getdel(c *command.Call) error {
	err := get(c)
	// A client whose reply is too large is dropped, and must not take the value with it.
	if err == nil && !c.Reply.Overflowed() {
		c.DeleteEmptied(c.Args[1])
	}
	return err
}

func getex(c *command.Call) error {
	key := c.Args[1]
	o, err := parseOptions(c.Args[2:], persist|anyExpiry)
	if err != nil {
		return err
	}
	t, err := lookup(c, key)
	if err != nil {
		return err
	}
	t.reply(c.Reply)
	if !t.exists {
		return nil
	}
	expiresAt, err := o.expiresAt(c)
	switch {
	case err != nil:
		return err
	case expiresAt > c.Now:
		c.Keys.SetExpiresAt(key, expiresAt)
		c.Host.Notify(settings.EventsGeneric, "expire", key)
	case expiresAt != 0:
		c.DeleteEmptied(key)
	case o.has(persist) && c.Keys.ExpiresAt(key) != 0:
		c.Keys.SetExpiresAt(key, 0)
		c.Host.Notify(settings.EventsGeneric, "persist", key)
	}
	return nil
}

func strlen(c *command.Call) error {
	t, err := lookup(c, c.Args[1])
	c.Reply.Int(t.len())
	return err
}

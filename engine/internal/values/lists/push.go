package lists

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func lpush(c *command.Call) error  { return push(c, left, true) }
func rpush(c *command.Call) error  { return push(c, right, true) }
func lpushx(c *command.Call) error { return push(c, left, false) }
func rpushx(c *command.Call) error { return push(c, right, false) }

func push(c *command.Call, at side, create bool) error {
	key := c.Args[1]
	l, err := command.Lookup[*List](c, key)
	if err != nil {
		return err
	}
	if l == nil && !create {
		c.Reply.Int(0)
		return nil
	}
	c.Reply.Int(add(c, key, l, at, c.Args[2:]...).Len())
	return nil
}

// add pushes elements on the key's list, which is nil if the key is missing, and returns the list.
func add(c *command.Call, key []byte, l *List, at side, elements ...[]byte) *List {
	if l == nil {
		l = new(List)
		c.Keys.Put(key, l)
	}
	w := c.Keys.Change(key).Op(opPush).Count(int(at)).Count(len(elements))
	for _, element := range elements {
		w.Bytes(element)
		l.push(at, element)
	}
	c.Host.Notify(settings.EventsList, [...]string{left: "lpush", right: "rpush"}[at], key)
	return l
}

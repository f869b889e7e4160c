package sets

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func scard(c *command.Call, s *Set) { c.Reply.Int(s.Len()) }

func sismember(c *command.Call, s *Set) { c.Reply.Flag(s.Has(c.Args[2])) }

func smismember(c *command.Call, s *Set) {
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Reply.Flag(s.Has(member))
	}
}

func smembers(c *command.Call, s *Set) {
	c.Reply.Set(s.Len())
	for member := range s.All {
		c.Reply.Bulk(member)
	}
}

func srandmember(c *command.Call) error { return members.Random(c, (*Set).view, "", nil) }

func sscan(c *command.Call) error { return members.Scan(c, (*Set).view, nil) }

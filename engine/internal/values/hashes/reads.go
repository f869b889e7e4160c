package hashes

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func replyValue(c *command.Call, h *Hash, field []byte) {
	if value, found := h.Get(field); found {
		c.Reply.Bulk(value)
	} else {
		c.Reply.Null()
	}
}

func hget(c *command.Call, h *Hash) { replyValue(c, h, c.Args[2]) }

func hmget(c *command.Call, h *Hash) {
	c.Reply.Array(len(c.Args) - 2)
	for _, field := range c.Args[2:] {
		if c.Reply.Overflowed() {
			return
		}
		replyValue(c, h, field)
	}
}

func hexists(c *command.Call, h *Hash) { c.Reply.Flag(h.Has(c.Args[2])) }

func hlen(c *command.Call, h *Hash) { c.Reply.Int(h.Len()) }

func hstrlen(c *command.Call, h *Hash) {
	value, _ := h.Get(c.Args[2])
	c.Reply.Int(len(value))
}

func hgetall(c *command.Call, h *Hash) {
	c.Reply.Map(h.Len())
	for field, value := range h.All {
		c.Reply.Bulk(field)
		c.Reply.Bulk(value)
	}
}

func hkeys(c *command.Call, h *Hash) {
	c.Reply.Array(h.Len())
	for field := range h.All {
		c.Reply.Bulk(field)
	}
}

func hvals(c *command.Call, h *Hash) {
	c.Reply.Array(h.Len())
	for _, value := range h.All {
		c.Reply.Bulk(value)
	}
}

func hrandfield(c *command.Call) error {
	return members.Random(c, (*Hash).view, "withvalues", (*resp.Writer).Bulk)
}

func hscan(c *command.Call) error { return members.Scan(c, (*Hash).view, (*resp.Writer).Bulk) }

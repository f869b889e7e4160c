package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xlen(c *command.Call) error {
	h, err := stream.Open(c, c.Args[1])
	if h.Exists() {
		c.Reply.Int(h.Entries.Len())
	} else {
		c.Reply.Int(0)
	}
	return err
}

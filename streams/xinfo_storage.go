package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/replies"
)

func xinfoStorage(c *command.Call) error {
	h, err := openExisting(c, c.Args[2])
	if err != nil {
		return err
	}
	usage, r := h.Entries.Usage(), replies.NewMap(c.Reply)
	r.Field("memory-bytes").Int64(usage.Hot)
	r.Field("disk-bytes").Int64(usage.Cold)
	r.Field("index-bytes").Int64(h.Entries.IndexBytes())
	r.End()
	return nil
}

package streams

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xrange(c *command.Call) error { return replyRange(c, c.Args[2], c.Args[3], replies.Range) }

func xrevrange(c *command.Call) error {
	return replyRange(c, c.Args[3], c.Args[2], replies.ReverseRange)
}

type rangeWriter func(w *resp.Writer, list *entries.List, low, high ids.ID, count int) error

func replyRange(c *command.Call, start, end []byte, write rangeWriter) error {
	low, high, err := parseInterval(start, end)
	if err != nil {
		return err
	}
	count := math.MaxInt
	for args := c.Args[4:]; len(args) > 0; args = args[2:] {
		if len(args) < 2 || !command.Is(args[0], "count") {
			return command.ErrSyntax
		}
		count, err = parseCount(args[1])
		if err != nil {
			return err
		}
	}
	h, err := stream.Open(c, c.Args[1])
	switch {
	case !h.Exists():
		c.Reply.Array(0)
	case count == 0:
		c.Reply.NullArray()
	default:
		err = write(c.Reply, &h.Entries, low, high, count)
	}
	return err
}

package strs

import (
	"cmp"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const errTooLong command.Error = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"

// span is like command.Span, except that a stop before the string's start means its first element.
func span(start, stop int64, length int) (from, to int) {
	return command.Span(start, max(stop, -int64(length)), length)
}

// backwards reports whether both ends count from the right and are in the wrong order. Redis takes such a range
// for empty, even where clamping would make both ends the first element.
func backwards(start, stop int64) bool { return stop < start && start < 0 }

func getrange(c *command.Call) error {
	start, errStart := command.Int(c.Args[2])
	stop, errStop := command.Int(c.Args[3])
	if err := cmp.Or(errStart, errStop); err != nil {
		return err
	}
	t, err := lookup(c, c.Args[1])
	from, to := span(start, stop, t.len())
	if backwards(start, stop) {
		to = from
	}
	t.replySpan(c.Reply, from, to)
	return err
}

func setrange(c *command.Call) error {
	offset, err := command.Int(c.Args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return command.Error("ERR offset is out of range")
	}
	t, err := lookup(c, c.Args[1])
	if err != nil || len(c.Args[3]) == 0 {
		c.Reply.Int(t.len())
		return err
	}
	return overwrite(c, t, offset, c.Args[3], "setrange")
}

func appendCommand(c *command.Call) error {
	t, err := lookup(c, c.Args[1])
	if err != nil {
		return err
	}
	return overwrite(c, t, int64(t.len()), c.Args[2], "append")
}

// overwrite replies with the new length.
func overwrite(c *command.Call, t text, offset int64, data []byte, event string) error {
	if offset > lengthLimit(c)-int64(len(data)) {
		return errTooLong
	}
	c.Reply.Int(t.write(c, c.Args[1], int(offset), data).len())
	c.Host.Notify(settings.EventsString, event, c.Args[1])
	return nil
}

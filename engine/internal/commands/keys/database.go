package keys

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const errIndexRange command.Error = "ERR DB index is out of range"

func parseInt32(arg []byte) (int, error) {
	n, err := command.IntBetween(arg, math.MinInt32, math.MaxInt32)
	return int(n), err
}

func isIndex(n int) bool { return 0 <= n && n < settings.Databases }

func parseIndex(arg []byte) (int, error) {
	n, err := parseInt32(arg)
	if err == nil && !isIndex(n) {
		return 0, errIndexRange
	}
	return n, err
}

func selectDB(c *command.Call) error {
	index, err := parseIndex(c.Args[1])
	if err != nil {
		return err
	}
	c.Session.DB = index
	c.Reply.OK()
	return nil
}

func (h handlers) dbsize(c *command.Call) error {
	c.Reply.Int(h.selected(c).Len())
	return nil
}

func (h handlers) swapdb(c *command.Call) error {
	first, errFirst := parseInt32(c.Args[1])
	second, errSecond := parseInt32(c.Args[2])
	switch {
	case errFirst != nil:
		return command.Error("ERR invalid first DB index")
	case errSecond != nil:
		return command.Error("ERR invalid second DB index")
	case !isIndex(first) || !isIndex(second):
		return errIndexRange
	}
	h.space.DB(first).Swap(h.space.DB(second))
	c.Reply.OK()
	return nil
}

func (h handlers) flushdb(c *command.Call) error { return h.flush(c, c.Session.DB, c.Session.DB+1) }

func (h handlers) flushall(c *command.Call) error { return h.flush(c, 0, settings.Databases) }

// flush empties the databases in [from, to).
func (h handlers) flush(c *command.Call, from, to int) error {
	hasMode := len(c.Args) == 2 && (command.Is(c.Args[1], "async") || command.Is(c.Args[1], "sync"))
	if len(c.Args) > 1 && !hasMode {
		return command.ErrSyntax
	}
	for index := from; index < to; index++ {
		h.space.DB(index).Flush()
	}
	c.Reply.OK()
	return nil
}

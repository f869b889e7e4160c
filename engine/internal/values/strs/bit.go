package strs

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Bits are numbered from the most significant of the first byte.

// parseBitOffset reads a position that is given in steps of that many bits.
func parseBitOffset(c *command.Call, arg []byte, step int) (int, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < 0 || n > (lengthLimit(c)*8-1)/int64(step) {
		return 0, command.Error("ERR bit offset is not an integer or out of range")
	}
	return int(n) * step, nil
}

func bitMask(offset int) byte { return 0x80 >> (offset % 8) }

func (t text) bitAt(offset int) bool { return t.byteAt(offset/8)&bitMask(offset) != 0 }

func getbit(c *command.Call) error {
	offset, err := parseBitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	t, err := lookup(c, c.Args[1])
	c.Reply.Flag(t.bitAt(offset))
	return err
}

func setbit(c *command.Call) error {
	key := c.Args[1]
	offset, err := parseBitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	bit, ok := resp.ParseInt(c.Args[3])
	if !ok || bit&^1 != 0 {
		return command.Error("ERR bit is not an integer or out of range")
	}
	t, err := lookup(c, key)
	if err != nil {
		return err
	}
	c.Reply.Flag(t.bitAt(offset))
	old := t.byteAt(offset / 8)
	updated := old&^bitMask(offset) | byte(bit)*bitMask(offset)
	if updated != old || offset/8 >= t.len() {
		t.write(c, key, offset/8, []byte{updated})
		c.Host.Notify(settings.EventsString, "setbit", key)
	}
	return nil
}

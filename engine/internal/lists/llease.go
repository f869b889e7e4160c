package lists

import (
	"bytes"
	"cmp"
	"math"

	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/internal/resp"
	"github.com/millrace-mq/millrace/internal/settings"
)

func llease(c *command.Call) error {
	backup, source := c.Args[1], c.Args[2]
	ms, ok := resp.ParseInt(c.Args[3])
	if !ok || ms < 0 || ms >= math.MaxInt64-c.Steady {
		return command.Error("ERR the lease must be a whole number of milliseconds, 0 or more")
	}
	if bytes.Equal(backup, source) {
		return command.Error("ERR the backup list and the source list must be different keys")
	}
	_, errBackup := command.Lookup[*List](c, backup)
	_, errSource := command.Lookup[*List](c, source)
	if err := cmp.Or(errBackup, errSource); err != nil {
		return err
	}
	c.Reply.OK()
	if ms == 0 {
		return endLease(c, backup, source)
	}
	takeLease(c, backup, source, ms)
	return nil
}

// endLease puts the whole backup list on the source's right in one step. In
// several, a worker that popped between them would get the elements out of order.
func endLease(c *command.Call, backup, source []byte) error {
	if _, isList := c.Keys.Get(backup).(*List); isList {
		l, err := command.Lookup[*List](c, source)
		if err != nil {
			return err
		}
		if l == nil {
			c.Keys.Put(source, new(List))
		}
		c.Keys.Merge(backup, source)
		c.Host.Notify(settings.EventsList, "rpush", source)
		c.Host.Notify(settings.EventsGeneric, "del", backup)
	}
	c.Host.Side().Delete(backup)
	return nil
}

package lists

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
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
	rule, err := parseLapseRule(c)
	if err != nil {
		return err
	}
	_, errBackup := command.Lookup[*List](c, backup)
	_, errSource := command.Lookup[*List](c, source)
	if err := cmp.Or(errBackup, errSource, rule.check(c)); err != nil {
		return err
	}
	c.Reply.OK()
	if ms == 0 {
		return endLease(c, backup, source)
	}
	takeLease(c, backup, lease{source: bytes.Clone(source), length: ms, rule: rule})
	return nil
}

const firstLeaseOption = 4

// leaseKeys finds the keys among LLEASE's options.
func leaseKeys(args [][]byte) (keys []command.KeyRange) {
	for i := firstLeaseOption; i < len(args)-1; i += 2 {
		if command.Is(args[i], "countin") || command.Is(args[i], "deadletter") {
			keys = append(keys, command.KeyAt(i+1, command.Writes)...)
		}
	}
	return keys
}

func parseLapseRule(c *command.Call) (rule lapseRule, err error) {
	options := c.Args[firstLeaseOption:]
	if len(options) == 0 {
		return rule, nil
	}
	for pair := range slices.Chunk(options, 2) {
		switch {
		case len(pair) == 1:
			err = command.ErrSyntax
		case command.Is(pair[0], "countin"):
			rule.counts = append([]byte{}, pair[1]...)
		case command.Is(pair[0], "deadletter"):
			rule.deadLetter = append([]byte{}, pair[1]...)
		case command.Is(pair[0], "maxlapses"):
			rule.limit, err = command.IntAtLeast(pair[1], 1, "ERR MAXLAPSES must be a positive integer")
		default:
			err = command.Errorf("ERR unknown LLEASE option '%s'", command.Quotable(pair[0]))
		}
		if err != nil {
			return rule, err
		}
	}
	if rule.counts == nil || (rule.limit == 0) != (rule.deadLetter == nil) {
		return rule, command.Error("ERR MAXLAPSES and DEADLETTER go together, and need COUNTIN")
	}
	if !rule.apartFrom(c.Args[1]) || !rule.apartFrom(c.Args[2]) {
		return rule, command.Error("ERR the keys of a lease must all differ")
	}
	return rule, c.NeedFormat(format.V2, "COUNTIN")
}

// endLease puts the whole backup list on the source's right, and removes the lease. The move is one step: if it
// were several, a worker that popped between them would get the jobs out of order.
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

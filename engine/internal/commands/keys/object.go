package keys

import "github.com/millrace-mq/millrace/internal/contracts/command"

const policySwitchNote = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

// object makes the handler of an OBJECT subcommand, which replies null for a missing key.
func (h handlers) object(describe func(*command.Call, command.Value) error) func(*command.Call) error {
	return func(c *command.Call) error {
		if v := h.selected(c).Peek(c.Args[2]); v != nil {
			return describe(c, v)
		}
		c.Reply.Null()
		return nil
	}
}

func objectEncoding(c *command.Call, v command.Value) error {
	c.Reply.BulkString(v.Encoding())
	return nil
}

func objectRefcount(c *command.Call, _ command.Value) error {
	c.Reply.Int(1)
	return nil
}

func (h handlers) objectIdletime(c *command.Call, _ command.Value) error {
	if c.Settings.MaxMemoryPolicy.LFU() {
		return command.Error("ERR An LFU maxmemory policy is selected, idle time not tracked." + policySwitchNote)
	}
	c.Reply.Int64(h.selected(c).IdleSeconds(c.Args[2]))
	return nil
}

func (h handlers) objectFreq(c *command.Call, _ command.Value) error {
	if !c.Settings.MaxMemoryPolicy.LFU() {
		return command.Error("ERR An LFU maxmemory policy is not selected, access frequency not tracked." + policySwitchNote)
	}
	c.Reply.Int64(h.selected(c).Frequency(c.Args[2]))
	return nil
}

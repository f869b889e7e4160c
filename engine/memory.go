package engine

import (
	"fmt"
	"runtime/debug"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/process"
)

func (e *Engine) overMemory() bool {
	return e.settings.MaxMemory > 0 && e.space.Used() > e.settings.MaxMemory
}

// freeMemory evicts for a slice of time. It reports whether memory is within the limit, or is on its way there.
func (e *Engine) freeMemory() bool {
	if !e.overMemory() {
		return true
	}
	if e.writable() && e.space.MayEvict() {
		e.slice("eviction-cycle", func() bool { return e.space.EvictOne() && e.overMemory() })
	}
	return !e.overMemory() || e.space.MayEvict()
}

// used returns the memory that data holds, and notes the peak.
func (e *Engine) used() int64 {
	used := e.space.Used()
	e.peak = max(e.peak, used)
	return used
}

func (e *Engine) memoryModule() command.Module {
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "memory", Arity: -2, Summary: "Describes the use of memory.", Subcommands: []command.Spec{
			{Name: "usage", Arity: -3, Flags: command.ReadOnly, Keys: command.KeyAt(2, command.Inspects), Run: e.memoryUsage,
				Syntax: "key [SAMPLES count]", Summary: "Returns the bytes that a key and its value hold."},
			{Name: "stats", Arity: 2, Run: e.memoryStats, Summary: "Returns the totals."},
			{Name: "doctor", Arity: 2, Run: e.memoryDoctor, Summary: "Describes the totals in words."},
			{Name: "malloc-stats", Arity: 2, Run: e.memoryDoctor, Summary: "Is MEMORY DOCTOR."},
			{Name: "purge", Arity: 2, Flags: command.NoScript, Run: memoryPurge,
				Summary: "Collects garbage and gives free memory back to the system. No client is served meanwhile."},
		}},
	}}
}

func (e *Engine) memoryUsage(c *command.Call) error {
	for options := c.Args[3:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !command.Is(options[0], "samples") {
			return command.ErrSyntax
		}
		if samples, err := command.Int(options[1]); err != nil {
			return err
		} else if samples < 0 {
			return command.ErrSyntax
		}
	}
	if db := e.space.DB(c.Session.DB); db.Peek(c.Args[2]) != nil {
		c.Reply.Int64(db.Footprint(c.Args[2]))
	} else {
		c.Reply.Null()
	}
	return nil
}

func (e *Engine) memoryStats(c *command.Call) error {
	used, memory, keys := e.used(), process.ReadMemory(), int64(0)
	for db := range settings.Databases {
		keys += int64(e.space.DB(db).Len())
	}
	figures := []struct {
		name  string
		value int64
	}{
		{"peak.allocated", e.peak}, {"total.allocated", used}, {"keys.count", keys},
		{"keys.bytes-per-key", used / max(keys, 1)}, {"dataset.bytes", used},
		{"allocator.allocated", memory.Live}, {"allocator.active", memory.Held}, {"allocator.resident", memory.Resident},
		{"fragmentation.bytes", memory.Resident - used},
	}
	c.Reply.Map(len(figures))
	for _, f := range figures {
		c.Reply.BulkString(f.name)
		c.Reply.Int64(f.value)
	}
	return nil
}

func (e *Engine) memoryDoctor(c *command.Call) error {
	const mebibyte = 1 << 20
	used, memory := e.used(), process.ReadMemory()
	text := fmt.Sprintf("Data holds %d MiB. The heap had %d MiB in use at the last collection, and the process has %d MiB resident.\n",
		used/mebibyte, memory.Live/mebibyte, memory.Resident/mebibyte)
	if memory.Resident > 2*used+256*mebibyte {
		text += "Much of that is not data: look for clients with large buffers in CLIENT LIST. MEMORY PURGE gives back what is free.\n"
	}
	c.Reply.Text(text)
	return nil
}

func memoryPurge(c *command.Call) error {
	debug.FreeOSMemory()
	c.Reply.OK()
	return nil
}

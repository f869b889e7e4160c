// Package memory reports how much memory the data holds, in MEMORY and INFO, and gives back what is no longer used.
package memory

import (
	"fmt"
	"runtime/debug"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// Meter watches the memory of one keyspace.
type Meter struct {
	space    *keyspace.Keyspace
	settings *settings.Values
	peak     int64 // the most that a report has seen

	high     int64         // the most that ReturnUnused has seen since it last gave memory back
	nextLook time.Duration // on the monotonic clock
}

// New returns a meter for a keyspace whose Segments are set.
func New(space *keyspace.Keyspace, s *settings.Values) *Meter {
	return &Meter{space: space, settings: s}
}

// used returns the memory that data holds, and notes the peak.
func (m *Meter) used() int64 {
	used := m.space.Used()
	m.peak = max(m.peak, used)
	return used
}

// Module returns MEMORY.
func (m *Meter) Module() command.Module {
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "memory", Arity: -2, Summary: "Describes the use of memory.", Subcommands: []command.Spec{
			{Name: "usage", Arity: -3, Flags: command.ReadOnly, Keys: command.KeyAt(2, command.Inspects), Run: m.usage,
				Syntax: "key [SAMPLES count]", Summary: "Returns the bytes that a key and its value hold."},
			{Name: "stats", Arity: 2, Run: m.stats, Summary: "Returns the totals."},
			{Name: "doctor", Arity: 2, Run: m.doctor, Summary: "Describes the totals in words."},
			{Name: "malloc-stats", Arity: 2, Run: m.doctor, Summary: "Is MEMORY DOCTOR."},
			{Name: "purge", Arity: 2, Flags: command.NoScript, Run: purge,
				Summary: "Collects garbage and gives free memory back to the system. No client is served meanwhile."},
		}},
	}}
}

func (m *Meter) usage(c *command.Call) error {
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
	if db := m.space.DB(c.Session.DB); db.Peek(c.Args[2]) != nil {
		c.Reply.Int64(db.Footprint(c.Args[2]))
	} else {
		c.Reply.Null()
	}
	return nil
}

func (m *Meter) stats(c *command.Call) error {
	used, memory, keys := m.used(), process.ReadMemory(), int64(0)
	for db := range settings.Databases {
		keys += int64(m.space.DB(db).Len())
	}
	figures := []struct {
		name  string
		value int64
	}{
		{"peak.allocated", m.peak}, {"total.allocated", used}, {"keys.count", keys},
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

func (m *Meter) doctor(c *command.Call) error {
	const mebibyte = 1 << 20
	used, memory := m.used(), process.ReadMemory()
	text := fmt.Sprintf("Data holds %d MiB. The heap had %d MiB in use at the last collection, and the process has %d MiB resident.\n",
		used/mebibyte, memory.Live/mebibyte, memory.Resident/mebibyte)
	if memory.Resident > 2*used+256*mebibyte {
		text += "Much of that is not data: look for clients with large buffers in CLIENT LIST. MEMORY PURGE gives back what is free.\n"
	}
	c.Reply.Text(text)
	return nil
}

func purge(c *command.Call) error {
	debug.FreeOSMemory()
	c.Reply.OK()
	return nil
}

// ResetPeak forgets the most that data has held.
func (m *Meter) ResetPeak() { m.peak = 0 }

// Report fills the Memory section of INFO.
func (m *Meter) Report(s *info.Section) {
	used, memory := m.used(), process.ReadMemory()
	s.Bytes("used_memory", used)
	s.Bytes("used_memory_rss", memory.Resident)
	s.Bytes("used_memory_peak", m.peak)
	s.Int64("used_memory_dataset", used)
	s.Int64("allocator_allocated", memory.Live)
	s.Int64("allocator_active", memory.Held)
	s.Bytes("maxmemory", m.settings.MaxMemory)
	s.Text("maxmemory_policy", m.settings.MaxMemoryPolicy.String())
	s.Text("mem_fragmentation_ratio", fmt.Sprintf("%.2f", float64(memory.Resident)/float64(max(memory.Live, used, 1))))
	s.Text("mem_allocator", "go")
	s.Int64("used_memory_swap", process.Swapped())
	s.Text("transparent_huge_pages", process.HugePages())
}

package payloads

import "github.com/millrace-mq/millrace/internal/contracts/command"

// Clocks are one instant on a data set's two clocks, as in command.Call.
type Clocks struct{ Now, Steady int64 }

func clocksOf(c *command.Call) Clocks { return Clocks{Now: c.Now, Steady: c.Steady} }

// Outgoing returns a stored value, or a copy of it, with its times on the wall clock.
func (c Clocks) Outgoing(v command.Value) command.Value {
	if _, clocked := v.(command.Clocked); !clocked || c.Now == c.Steady {
		return v
	}
	clone := v.Clone().(command.Clocked)
	clone.ShiftTimes(c.Now-c.Steady, c.Now)
	return clone
}

// incoming moves the times of a value that has just been built to the steady clock.
func (c Clocks) incoming(v command.Value) {
	if clocked, ok := v.(command.Clocked); ok {
		clocked.ShiftTimes(c.Steady-c.Now, c.Steady)
	}
}

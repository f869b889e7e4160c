package gate

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// pause is the state of CLIENT PAUSE, which replication uses too.
type pause struct {
	on    bool
	all   bool // not only writes
	held  bool // by replication, whatever the time
	until time.Duration
}

// Pause puts off all commands, or those that may write, and with them expiry, eviction and timers.
// It never shortens or narrows an earlier pause.
func (g *Gate) Pause(d time.Duration, all bool) {
	g.pause.on = true
	g.pause.all = g.pause.all || all
	g.pause.until = max(g.pause.until, g.parts.Clock.Elapsed()+d)
	g.ChooseExpiryMode()
}

// Unpause makes the end of a pause due.
func (g *Gate) Unpause() { g.pause.until = 0 }

// HoldWrites pauses writes until it is called with false.
func (g *Gate) HoldWrites(on bool) {
	g.pause.held = on
	if on && !g.pause.on {
		g.Pause(0, false)
	}
}

// Paused reports whether a pause is on.
func (g *Gate) Paused() bool { return g.pause.on }

// Postpones reports whether work that has been admitted must wait for the end of a pause.
func (g *Gate) Postpones(w *Work) bool {
	if !g.pause.on || w.Origin != Client {
		return false
	}
	return g.pause.all || w.Flags.Has(command.Write|command.MayReplicate)
}

// PauseEndsAt returns when EndPause is due on the monotonic clock, or clock.Forever.
func (g *Gate) PauseEndsAt() time.Duration {
	if !g.pause.on || g.pause.held {
		return clock.Forever
	}
	return g.pause.until
}

// EndPause lets all work through again.
func (g *Gate) EndPause() {
	g.pause.on = false
	g.pause.all = false
	g.ChooseExpiryMode()
}

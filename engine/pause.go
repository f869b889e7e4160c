package engine

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// pause is the state of CLIENT PAUSE.
type pause struct {
	on        bool
	all       bool // not only writes
	held      bool // by replication, whatever the time
	until     time.Duration
	postponed []*session
}

// Pause puts off all commands, or those that may write, and with them expiry, eviction and timers.
// It never shortens or narrows an earlier pause.
func (e *Engine) Pause(d time.Duration, all bool) {
	e.pause.on, e.pause.all = true, e.pause.all || all
	e.pause.until = max(e.pause.until, e.elapsed+d)
	e.chooseExpiryMode()
}

// Unpause ends a pause at the next Tick.
func (e *Engine) Unpause() { e.pause.until = 0 }

// postpone parks a command that the pause covers, and reports whether it did.
func (e *Engine) postpone(s *session, spec *command.Spec, args [][]byte) bool {
	flags := spec.Flags
	if s.transaction != nil && spec.FullName == "exec" {
		flags |= s.transaction.flags
	}
	if e.busy || !e.pause.all && !flags.Has(command.Write|command.MayReplicate) {
		return false
	}
	s.Parking, s.parkedArgs = OnPause, command.CloneArgs(args)
	e.pause.postponed = append(e.pause.postponed, s)
	return true
}

func (e *Engine) endPause() {
	e.pause.on, e.pause.all = false, false
	e.chooseExpiryMode()
	// One of these may begin a new pause, or end another's session.
	for len(e.pause.postponed) > 0 && !e.pause.on {
		s := e.pause.postponed[0]
		e.pause.postponed = e.pause.postponed[1:]
		args := s.parkedArgs
		s.unpark()
		s.ready()
		e.options.Resume(&s.shared, args)
	}
}

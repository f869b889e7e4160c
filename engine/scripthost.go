package engine

import (
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// maxScriptOverfills ends a script that appends until it is refused.
const maxScriptOverfills = 100_000

// scriptHost is the engine as a running script sees it.
type scriptHost struct{ e *Engine }

func (h scriptHost) Find(args [][]byte) (*command.Spec, error) { return h.e.table.Find(args) }

func (h scriptHost) Invoke(spec *command.Spec, args [][]byte, reply *resp.Writer, allowOOM bool) error {
	e := h.e
	err := e.current.authorize(spec, args, command.FromScript)
	var refused error
	if e.replica.restricted {
		refused = e.refusal(spec.Flags)
	}
	switch {
	case err != nil:
		_, why, _ := strings.Cut(errorReply(err), " ")
		err = command.Error("ERR ACL failure in script: " + why)
	case refused != nil:
		err = refused
	case spec.Flags.Has(command.Write):
		err = h.admitWrite(spec, args, allowOOM)
	}
	if err != nil {
		e.stats.Of(spec).Rejected++
		return command.Error(errorReply(err))
	}
	if err := e.call(e.current, spec, args, reply, command.FromScript); err != nil {
		return command.Error(errorReply(err))
	}
	return nil
}

// admitWrite checks memory and the disk. Once it has written, a script is not stopped halfway by either.
func (h scriptHost) admitWrite(spec *command.Spec, args [][]byte, allowOOM bool) (err error) {
	e := h.e
	if spec.Flags.Has(command.DenyOOM) && !allowOOM {
		err = h.MemoryRefusal()
	}
	if err != nil || e.roomKept {
		return err
	}
	err = e.keepRoom(spec.Flags, command.ArgBytes(e.calls[e.depth-1].Args)+command.ArgBytes(args))
	if err != nil {
		e.unit.Refuse(err)
	}
	return err
}

func (h scriptHost) MemoryRefusal() error {
	if !host(h).OutOfMemory() {
		return nil
	}
	if h.e.unit.running {
		h.e.unit.Refuse(command.ErrOutOfMemory)
	}
	return command.ErrOutOfMemory
}

func (h scriptHost) RunWhole(c *command.Call, conditional bool, script func() error) error {
	e := h.e
	if e.unit.running {
		return script()
	}
	start := c.Reply.Len()
	mayBeRefused := conditional || mentionsCondition(c.Args) || e.lacksRoom(c.Session.DB, c.Spec, c.Args, command.ArgBytes(c.Args))
	e.unit.begin(mayBeRefused, maxScriptOverfills)
	overfilled, err := h.runUnit(script)
	if !overfilled {
		return err
	}
	// The script has not seen the refusal, which was decided at its end. It may have an answer of its own to that.
	c.Reply.Truncate(start)
	e.attempt.repeatable = false
	e.unit.begin(true, 0)
	_, err = h.runUnit(script)
	return err
}

// runUnit runs a script and ends its unit. It reports whether that was refused only for what it had overfilled.
func (h scriptHost) runUnit(script func() error) (overfilled bool, err error) {
	u := &h.e.unit
	err = script()
	seen, wrote := u.refusal != nil, u.wrote()
	switch refusal := u.end(); {
	case refusal == nil || h.e.abandoned:
		return false, err
	case !seen:
		return true, refusal
	case wrote:
		return false, refusal
	}
	return false, err // With nothing to undo, the script's own answer to the refusal stands.
}

func (h scriptHost) WriteRefusal() error {
	if !h.e.replica.restricted {
		return nil
	}
	return h.e.refusal(command.Write)
}

func (h scriptHost) CountError(reply string) { h.e.stats.Error(reply) }

func (h scriptHost) ServeBusy() {
	e := h.e
	e.busy, e.attempt.repeatable = true, false
	e.abandoned = e.options.ServeBusy() || e.abandoned
	e.busy = false
}

func (h scriptHost) Stopping() bool { return h.e.abandoned }

// executeWhileBusy answers another session from within an overdue script, and leaves that script's state alone.
func (e *Engine) executeWhileBusy(s *session, args [][]byte) {
	runner, deferred := e.current, e.deferred.Swap(nil)
	e.current, e.elapsed = s, e.options.Clock.Elapsed()
	e.dispatch(s, args)
	e.leave(s)
	e.current = runner
	e.deferred.Swap(deferred)
}

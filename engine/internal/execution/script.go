package execution

import (
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts"
	"github.com/millrace-mq/millrace/engine/internal/execution/unit"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// maxScriptOverfills ends a script that appends until it is refused.
const maxScriptOverfills = 100_000

// ScriptModule returns EVAL, SCRIPT and their kin.
func (x *Executor) ScriptModule() command.Module {
	return scripts.Module(scriptHost{x}, x.parts.Logger)
}

// scriptHost is the engine as a running script sees it. Its methods are documented on scripts.Host.
type scriptHost struct{ x *Executor }

func (h scriptHost) Find(args [][]byte) (*command.Spec, error) { return h.x.parts.Table.Find(args) }

func (h scriptHost) Invoke(spec *command.Spec, args [][]byte, reply *resp.Writer, allowOOM bool) error {
	x := h.x
	if err := h.admit(spec, args, allowOOM); err != nil {
		x.parts.Stats.Of(spec).Rejected++
		return command.Error(command.ReplyText(err))
	}
	if err := x.call(x.parts.Sessions.Current(), spec, args, reply, command.FromScript); err != nil {
		return command.Error(command.ReplyText(err))
	}
	return nil
}

// admit asks the gate about one of a script's commands. Once it has written, a script is
// not stopped halfway for memory, which allowOOM then says, or for the disk.
func (h scriptHost) admit(spec *command.Spec, args [][]byte, allowOOM bool) error {
	x := h.x
	work := gate.Work{Origin: gate.Script, Session: x.parts.Sessions.Current(), Spec: spec, Args: args, Flags: spec.Flags}
	isWrite := spec.Flags.Has(command.Write)
	if allowOOM {
		work.Waived |= gate.Memory
	}
	if x.roomKept {
		work.Waived |= gate.Disk
	} else if isWrite { // The script's own arguments stand for what it has yet to write.
		script := x.stack.top()
		work.LogBytes = gate.LogCost(script.Spec, script.Args) + gate.LogCost(spec, args)
	}
	refusedBy, err := x.parts.Gate.Admit(&work)
	switch {
	case err == nil:
		x.roomKept = x.roomKept || isWrite
	case refusedBy == gate.ACL:
		_, why, _ := strings.Cut(command.ReplyText(err), " ")
		return command.Error("ERR ACL failure in script: " + why)
	case refusedBy != gate.Role:
		x.unit.Refuse(err)
	}
	return err
}

func (h scriptHost) WriteRefusal() error { return h.x.parts.Gate.AdmitRole(command.Write) }

func (h scriptHost) MemoryRefusal() error {
	if !h.x.parts.Gate.OutOfMemory() {
		return nil
	}
	if h.x.unit.Running() {
		h.x.unit.Refuse(command.ErrOutOfMemory)
	}
	return command.ErrOutOfMemory
}

func (h scriptHost) RunWhole(c *command.Call, conditional bool, script func() error) error {
	u := h.x.unit
	if u.Running() {
		return script()
	}
	start := c.Reply.Len()
	mayBeRefused := conditional || unit.MentionsCondition(c.Args) || u.LacksRoom(c.Session.DB, c.Spec, c.Args, command.ArgBytes(c.Args))
	u.Begin(c.Session, mayBeRefused, maxScriptOverfills)
	overfilled, err := h.runUnit(script)
	if !overfilled {
		return err
	}
	// The refusal was decided at the script's end, so the script has not seen it, and may have an answer
	// of its own to a full stream. It runs again, and this time each write that would overfill is refused.
	c.Reply.Truncate(start)
	h.x.parts.Attempts.Unrepeatable()
	u.Begin(c.Session, true, 0)
	_, err = h.runUnit(script)
	return err
}

// runUnit runs a script and ends its unit. It reports whether that was refused only for what it had overfilled.
func (h scriptHost) runUnit(script func() error) (overfilled bool, err error) {
	u := h.x.unit
	err = script()
	sawRefusal, wrote := u.Refused(), u.Wrote()
	refusal := u.End()
	switch {
	case refusal == nil || h.Stopping():
		return false, err
	case !sawRefusal:
		return true, refusal
	case wrote:
		return false, refusal
	}
	return false, err // With nothing to undo, the script's own answer to the refusal stands.
}

func (h scriptHost) CountError(reply string) { h.x.parts.Stats.Error(reply) }

func (h scriptHost) ServeBusy() {
	p := &h.x.parts
	p.Attempts.Unrepeatable()
	h.setOverdue(true)
	stop := p.ServeBusy()
	h.setOverdue(false)
	if stop {
		p.Pipeline.Abandon()
	}
}

func (h scriptHost) setOverdue(overdue bool) {
	h.x.scriptOverdue = overdue
	h.x.parts.Pipeline.SetScriptOverdue(overdue)
}

func (h scriptHost) Stopping() bool { return h.x.parts.Pipeline.Abandoned() }

package engine

import (
	"strings"

	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/internal/resp"
)

// scriptHost is the engine as a running script sees it.
type scriptHost struct{ e *engine }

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
	case spec.Flags.Has(command.DenyOOM) && !allowOOM && h.OutOfMemory():
		err = command.ErrOutOfMemory
	case spec.Flags.Has(command.Write) && !e.roomKept: // Once it has written, a script is not stopped halfway.
		err = e.keepRoom(spec.Flags, command.ArgBytes(e.calls[e.depth-1].Args)+command.ArgBytes(args))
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

func (h scriptHost) WriteRefusal() error {
	if !h.e.replica.restricted {
		return nil
	}
	return h.e.refusal(command.Write)
}

func (h scriptHost) CountError(reply string) { h.e.stats.Error(reply) }

func (h scriptHost) OutOfMemory() bool { return host(h).OutOfMemory() }

func (h scriptHost) ServeBusy() {
	e := h.e
	e.busy, e.attempt.repeatable = true, false
	e.abandoned = e.options.ServeBusy() || e.abandoned
	e.busy = false
}

func (h scriptHost) Stopping() bool { return h.e.abandoned }

// executeWhileBusy answers another session from within an overdue script, and leaves that script's state alone.
func (e *engine) executeWhileBusy(s *session, args [][]byte) {
	runner, deferred := e.current, e.deferred.Swap(nil)
	e.current, e.elapsed = s, e.options.Clock.Elapsed()
	e.dispatch(s, args)
	e.leave(s)
	e.current = runner
	e.deferred.Swap(deferred)
}

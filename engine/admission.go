package engine

import (
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const (
	errNoMulti command.Error = "ERR Command not allowed inside a transaction"
	errMonitor command.Error = "ERR Replica can't interact with the keyspace"
)

// admit returns the reason why a client's command may neither run nor be queued, or nil.
func (e *Engine) admit(s *session, spec *command.Spec, args [][]byte) error {
	if err := s.authorize(spec, args, command.FromClient); err != nil {
		return err
	}
	flags, bytes := spec.Flags, 0
	if t := s.transaction; t != nil {
		if flags.Has(command.NoMulti) {
			return errNoMulti
		}
		if flags.Has(command.LeftOut) {
			return spec.Run(&command.Call{Spec: spec})
		}
		if spec.FullName == "exec" {
			flags, bytes = flags|t.flags, t.bytes
		}
	}
	if e.replica.restricted {
		if err := e.refusal(flags); err != nil {
			return err
		}
	}
	switch {
	case e.busy && !spec.Flags.Has(command.AllowBusy):
		return command.ErrBusy
	case s.subscriber.Active() && !s.Out.RESP3 && !flags.Has(command.Subscribed):
		return command.Errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", spec.FullName)
	case s.monitoring && flags.Has(command.Write|command.ReadOnly|command.MayReplicate):
		return errMonitor
	case e.settings.MaxMemory > 0 && !e.busy && !e.freeMemory() && flags.Has(command.DenyOOM):
		return command.ErrOutOfMemory
	case flags.Has(command.DenyOOM) && e.tiers.Refusal() != nil:
		return e.spillRefusal()
	case flags.Has(command.Write):
		return e.keepRoom(flags, bytes+command.ArgBytes(args))
	}
	return nil
}

func (s *session) authorize(spec *command.Spec, args [][]byte, origin command.Origin) error {
	if s.User == nil {
		return nil
	}
	return s.User.Authorize(&s.Session, spec, args, origin)
}

// reject answers a command that did not run. spec is nil for an unknown one.
func (e *Engine) reject(s *session, spec *command.Spec, err error) {
	if spec != nil {
		e.stats.Of(spec).Rejected++
	}
	switch {
	case spec != nil && spec.FullName == "exec":
		e.endTransaction(s)
		err = errDiscarded(err)
	case s.transaction != nil:
		s.transaction.spoil()
	}
	e.replyError(s, err)
}

func errDiscarded(cause error) error {
	return command.Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(errorReply(cause), "ERR "))
}

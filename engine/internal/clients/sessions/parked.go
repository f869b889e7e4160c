package sessions

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const errUnblocked command.Error = "UNBLOCKED client unblocked via CLIENT UNBLOCK"

// Parked is a command whose reply is given later, by code outside the engine.
type Parked struct {
	registry  *Registry
	session   *Session
	unblocked func(*resp.Writer)
}

// Park has the current session's command wait for Resume. unblocked, if set, lets CLIENT UNBLOCK end the wait, and writes the reply.
func (r *Registry) Park(unblocked func(*resp.Writer)) *Parked {
	s := r.current
	s.WaitsFor = Replication
	s.parked = &Parked{registry: r, session: s, unblocked: unblocked}
	r.parked++
	return s.parked
}

// Waiting is false once the command has ended, or its client has gone.
func (p *Parked) Waiting() bool { return p.session.parked == p }

// Resume ends the command, if it is still waiting, with the reply that write gives.
func (p *Parked) Resume(write func(*resp.Writer)) {
	if p.Waiting() {
		p.registry.Resume(p.session, func() { write(&p.session.Out) })
	}
}

// Unblock ends a session's blocking command as a timeout does, or with an error. It reports whether there was one.
func (r *Registry) Unblock(s *Session, withError bool) bool {
	mayUnblock := s.WaitsFor == Keys || s.parked != nil && s.parked.unblocked != nil
	if !mayUnblock {
		return false
	}
	r.Waiters.Remove(&s.Waiter)
	switch {
	case withError:
		r.Resume(s, func() { r.ReplyError(s, errUnblocked) })
	case s.parked != nil:
		s.parked.Resume(s.parked.unblocked)
	default:
		s.Waiter.TimeOut()
	}
	return true
}

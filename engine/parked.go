package engine

import (
	"github.com/millrace-mq/millrace/internal/core"
	"github.com/millrace-mq/millrace/internal/resp"
)

// parked is a core.Parked.
type parked struct {
	engine    *engine
	session   *session
	unblocked func(*resp.Writer)
}

// Park makes the running command wait for Resume: its handler writes no reply. In a transaction or a script,
// where nothing may wait, it returns nil. unblocked, if set, lets CLIENT UNBLOCK end the wait, and writes the reply.
func (e *engine) Park(unblocked func(*resp.Writer)) core.Parked {
	s := e.current
	if s == nil || e.depth > 1 {
		return nil
	}
	s.Parking, s.parkedFor = core.OnOwner, &parked{e, s, unblocked}
	e.parked++
	return s.parkedFor
}

// Waiting is false once the command has ended, or its client has gone.
func (p *parked) Waiting() bool { return p.session.parkedFor == p }

// Resume ends the command, if it is still waiting, with the reply that write gives.
func (p *parked) Resume(write func(*resp.Writer)) {
	if p.Waiting() {
		p.engine.resume(p.session, func() { write(&p.session.Out) })
	}
}

// Uncommitted reports whether there are changes that the next record will hold.
func (e *engine) Uncommitted() bool { return e.space.Log.Len() > 0 }

package engine

import (
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// parked is a *Parked.
type Parked struct {
	engine    *Engine
	session   *session
	unblocked func(*resp.Writer)
}

// Park makes the running command wait for Resume: its handler writes no reply. In a transaction or a script,
// where nothing may wait, it returns nil. unblocked, if set, lets CLIENT UNBLOCK end the wait, and writes the reply.
func (e *Engine) Park(unblocked func(*resp.Writer)) *Parked {
	s := e.current
	if s == nil || e.depth > 1 {
		return nil
	}
	s.Parking, s.parkedFor = OnOwner, &Parked{e, s, unblocked}
	e.parked++
	return s.parkedFor
}

// Waiting is false once the command has ended, or its client has gone.
func (p *Parked) Waiting() bool { return p.session.parkedFor == p }

// Resume ends the command, if it is still waiting, with the reply that write gives.
func (p *Parked) Resume(write func(*resp.Writer)) {
	if p.Waiting() {
		p.engine.resume(p.session, func() { write(&p.session.Out) })
	}
}

// Uncommitted reports whether there are changes that the next record will hold.
func (e *Engine) Uncommitted() bool { return e.space.Log.Len() > 0 }

package execution

import (
	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Connect begins a session whose commands may block. ready is what its Wake calls.
func (x *Executor) Connect(ready func()) *sessions.Session {
	s := x.parts.Sessions.Connect(ready)
	s.Waiter.Retry = func() { x.retry(s) }
	return s
}

// ServeWaiters retries the blocked commands whose keys have changed. It is called between commands, so that nobody sees a transaction half done.
func (x *Executor) ServeWaiters() {
	p := &x.parts
	if p.Sessions.Waiters.Signalled() && p.Role.Current().Serves() {
		p.Sessions.Waiters.Serve(x.kindOf)
		p.Clock.ReadElapsed()
	}
}

// kindOf returns what a key holds, or 0.
func (x *Executor) kindOf(db int, key []byte) command.Kind {
	if v := x.parts.Space.DB(db).Peek(key); v != nil {
		return v.Kind()
	}
	return 0
}

// retry runs a blocked command again. It is never unwound to wait for cold blocks: it must see what woke it, before any other command does.
func (x *Executor) retry(s *sessions.Session) {
	p := &x.parts
	spec, args := s.Suspended.Spec, s.Suspended.Args
	start := s.Out.Len()
	p.Sessions.Enter(s)
	s.WaitsFor = sessions.Nothing // unless the handler blocks again
	_, err := p.Gate.Admit(&gate.Work{Origin: gate.Retry, Session: s, Spec: spec, Args: args, Flags: spec.Flags})
	if err == nil {
		err = x.run(s, spec, args, &s.Out)
	}
	if err != nil {
		p.Stats.Of(spec).Failed++
		p.Sessions.ReplyError(s, err)
	}
	ended := !s.Waiting()
	if ended {
		p.Sessions.Waiters.Remove(&s.Waiter)
		p.Sessions.EndWait(s)
		s.EndReply(start)
	}
	p.Sessions.Leave()
	if ended || s.Out.Len() > start {
		s.Wake()
	}
}

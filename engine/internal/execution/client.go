package execution

import (
	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Execute runs a client's command, and adds the reply to the session's Out, unless the command is left waiting.
func (x *Executor) Execute(s *sessions.Session, args [][]byte) {
	p := &x.parts
	if x.scriptOverdue {
		x.executeDuringScript(s, args)
		return
	}
	// In a pipeline, the reading of the clock that ended one command begins the next.
	if s != x.previous || !p.Clock.Fresh() {
		p.Clock.Read(p.Gate.TakesWrites())
	}
	logged := p.Space.OpenRecord.Len()
	x.roomKept = false
	p.Sessions.Enter(s)
	p.Attempts.Begin(s.Pinned)
	x.dispatch(s, args, gate.Client)
	s.Pinned = p.Attempts.End(s.Pinned)
	p.Sessions.Leave()
	if p.Space.OpenRecord.Len() > logged {
		p.Pipeline.CountCommand()
	}
	x.ServeWaiters()
	x.previous = s
	p.Pipeline.EndLargeRecord()
}

// EndRun says that the loop turns to other work, so that the next command must read the clock.
func (x *Executor) EndRun() { x.previous = nil }

// executeDuringScript answers another session from within an overdue script, and leaves that script's state alone.
func (x *Executor) executeDuringScript(s *sessions.Session, args [][]byte) {
	x.parts.Clock.ReadElapsed()
	x.parts.Sessions.Interrupt(s, func() { x.dispatch(s, args, gate.DuringScript) })
}

// dispatch refuses a command, postpones it, queues it or runs it.
func (x *Executor) dispatch(s *sessions.Session, args [][]byte, origin gate.Origin) {
	p := &x.parts
	start := s.Out.Len()
	spec, err := p.Table.Find(args)
	s.Last = spec
	work := gate.Work{Origin: origin, Session: s, Spec: spec, Args: args}
	if err == nil {
		declareCost(&work)
		_, err = p.Gate.Admit(&work)
	}
	switch {
	case err != nil:
		x.reject(s, spec, err)
	case p.Gate.Postpones(&work):
		p.Sessions.Postpone(s, args)
	case s.Transaction != nil && !spec.Flags.Has(command.Immediate):
		x.enqueue(s, spec, args)
	default:
		x.runAdmitted(&work)
	}
	if !s.Waiting() {
		s.EndReply(start)
	}
}

// declareCost sets the Flags and LogBytes of a client's command. An EXEC answers for all that has been queued.
func declareCost(w *gate.Work) {
	w.Flags = w.Spec.Flags
	queuedBytes := 0
	if t := w.Session.Transaction; t != nil && isExec(w.Spec) {
		w.Flags |= t.Flags
		queuedBytes = t.Bytes // It counts more for each word than an envelope takes.
	}
	if w.Flags.Has(command.Write) {
		w.LogBytes = gate.LogCost(w.Spec, w.Args) + 2*queuedBytes
	}
}

func (x *Executor) runAdmitted(w *gate.Work) {
	p, s := &x.parts, w.Session
	if w.Origin == gate.Client {
		x.roomKept = w.Flags.Has(command.Write)
		if w.Spec.Categories&(command.CatScripting|command.CatTransaction) != 0 {
			p.Space.OpenRecord.Divide() // If a script becomes overdue, what came before is committed without it.
		}
	}
	err := x.call(s, w.Spec, w.Args, &s.Out, command.FromClient)
	switch {
	case p.Attempts.Unwound():
		x.waitForBlocks(s, w.Args)
	case err != nil:
		p.Sessions.ReplyError(s, err)
	}
}

// waitForBlocks has an unwound command run again once its cold blocks have been read.
func (x *Executor) waitForBlocks(s *sessions.Session, args [][]byte) {
	s.WaitsFor = sessions.ColdBlocks
	kept := command.CloneArgs(args)
	x.fetch(s, func() {
		s.WaitsFor = sessions.Nothing
		s.Wake()
		x.Execute(s, kept)
	})
}

// reject answers a command that did not run. spec is nil for an unknown one.
func (x *Executor) reject(s *sessions.Session, spec *command.Spec, err error) {
	if spec != nil {
		x.parts.Stats.Of(spec).Rejected++
	}
	switch {
	case spec != nil && isExec(spec):
		x.parts.Sessions.EndTransaction(s)
		err = errDiscarded(err)
	case s.Transaction != nil:
		*s.Transaction = sessions.Transaction{Spoiled: true}
	}
	x.parts.Sessions.ReplyError(s, err)
}

// enqueue adds a command to the session's transaction.
func (x *Executor) enqueue(s *sessions.Session, spec *command.Spec, args [][]byte) {
	const wordBytes = 24 // what a queued word costs besides its text
	if t := s.Transaction; !t.Spoiled {
		t.Bytes += command.ArgBytes(args) + wordBytes*(len(args)+1)
		if int64(t.Bytes) > x.parts.Settings.ClientQueryBufferLimit {
			x.reject(s, spec, command.Error("ERR the transaction is larger than client-query-buffer-limit"))
			return
		}
		t.Flags |= spec.Flags
		t.Queued = append(t.Queued, sessions.Queued{Spec: spec, Args: command.CloneArgs(args)})
	}
	s.Out.Status("QUEUED")
}

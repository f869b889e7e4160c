package engine

import (
	"errors"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// wallInterval is how long a reading of the wall clock serves a run of commands.
const wallInterval = 100 * time.Microsecond

// Execute runs a command, of at least one word, and adds the reply to the session's Out. If the session
// is Waiting afterwards, the reply comes later. args are not kept.
func (e *Engine) Execute(handle *Session, args [][]byte) {
	s := sessionOf(handle)
	if e.busy {
		e.executeWhileBusy(s, args)
		return
	}
	// In a pipeline, the reading that ended one command begins the next.
	if s != e.timed || e.elapsed-e.wallRead >= wallInterval {
		e.readClock()
	}
	e.current, e.roomKept = s, false
	logged := e.space.Log.Len()
	e.beginAttempt(s)
	e.dispatch(s, args)
	e.endAttempt(s)
	if e.space.Log.Len() > logged {
		e.batches.open++
	}
	e.leave(s)
	e.serveWaiters()
	e.timed = s
	if e.space.Log.Len() >= maxRecordBytes && !e.log.held {
		e.commit()
	}
}

func (e *Engine) dispatch(s *session, args [][]byte) {
	start := s.Out.Len()
	spec, err := e.table.Find(args)
	if s.Last = spec; err == nil {
		err = e.admit(s, spec, args)
	}
	switch {
	case err != nil:
		e.reject(s, spec, err)
	case e.pause.on && e.postpone(s, spec, args):
	case s.transaction != nil && !spec.Flags.Has(command.Immediate):
		e.enqueue(s, spec, args)
	default:
		if spec.Categories&(command.CatScripting|command.CatTransaction) != 0 && !e.busy {
			e.space.Log.Divide() // If a script is overdue, what came before is committed without it.
		}
		if err := e.call(s, spec, args, &s.Out, command.FromClient); e.attempt.givenUp() {
			e.parkOnDisk(s, args)
		} else if err != nil {
			e.replyError(s, err)
		}
	}
	if !s.Waiting() {
		s.endReply(start)
	}
}

// leave ends a session's turn.
func (e *Engine) leave(s *session) {
	e.current = nil
	if e.deferred.Len() > 0 {
		s.Out.Raw(e.deferred.Swap(nil))
	}
}

// call runs a command that has been admitted, and accounts for it.
func (e *Engine) call(s *session, spec *command.Spec, args [][]byte, reply *resp.Writer, origin command.Origin) error {
	// A monitor sees a script before its commands, and EXEC after them.
	isScript := spec.Categories&command.CatScripting != 0
	if len(e.monitors) > 0 && isScript {
		e.attempt.repeatable = false
		e.feedMonitors(s, spec, args, origin)
	}
	if origin != command.FromClient {
		e.noteNested(spec)
		e.elapsed = e.options.Clock.Elapsed()
	}
	start := e.elapsed
	err := e.run(s, spec, args, reply)
	e.elapsed = e.options.Clock.Elapsed()
	if e.attempt.givenUp() {
		return command.ErrAgain
	}
	e.stats.Called(spec, e.elapsed-start)
	if err != nil {
		e.stats.Of(spec).Failed++
	}
	if origin != command.FromScript {
		e.stats.Observe(&s.Session, spec, args, e.space.Now, e.elapsed-start)
	}
	if len(e.monitors) > 0 && !isScript {
		e.feedMonitors(s, spec, args, origin)
	}
	return err
}

// run calls a handler. If that fails, nothing has been added to reply.
func (e *Engine) run(s *session, spec *command.Spec, args [][]byte, reply *resp.Writer) error {
	c := e.enter(s, reply)
	c.Spec, c.Args, c.Marked = spec, args, s.parkedMark
	e.space.Reading, e.space.NoTouch = spec.Flags.Has(command.ReadOnly), s.NoTouch && spec.Name != "touch"
	if e.unit.running && !e.busy {
		e.unit.join(c)
	}
	start := reply.Len()
	err := e.handle(c)
	if err != nil {
		reply.Truncate(start)
	}
	c.Args = nil // lets a huge request go
	c.Unit = nil
	e.space.Reading = false
	e.depth--
	e.space.Settle()
	return err
}

// enter returns the Call of the next level of nesting. The caller lowers e.depth again.
func (e *Engine) enter(s *session, reply *resp.Writer) *command.Call {
	if e.depth == len(e.calls) {
		e.calls = append(e.calls, &command.Call{Rand: e.options.Rand, Settings: e.settings, Host: host{e}, Log: e.options.Logger})
	}
	c := e.calls[e.depth]
	e.depth++
	c.Session, c.Reply, c.Keys, c.Now = &s.Session, reply, e.space.DB(s.DB), e.space.Now
	c.Steady, c.Format = e.space.Steady, e.space.Format
	return c
}

func (e *Engine) replyError(s *session, err error) {
	text := errorReply(err)
	e.stats.Error(text)
	s.Out.Error(text)
}

func errorReply(err error) string {
	if reply, ok := errors.AsType[command.Error](err); ok {
		return string(reply)
	}
	return "ERR " + err.Error()
}

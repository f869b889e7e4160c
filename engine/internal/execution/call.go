package execution

import (
	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// call runs a command that the gate has admitted, and shows it to the statistics and to monitors.
// It returns command.ErrAgain if the attempt has been unwound for want of cold blocks.
func (x *Executor) call(s *sessions.Session, spec *command.Spec, args [][]byte, reply *resp.Writer, origin command.Origin) error {
	p := &x.parts
	// As in Redis, a monitor sees a script before its commands, and EXEC after them.
	isScript := spec.Categories&command.CatScripting != 0
	if isScript && p.Sessions.Monitored() {
		p.Attempts.Unrepeatable()
		p.Sessions.FeedMonitors(s, spec, args, origin, p.Space.Now)
	}
	if origin != command.FromClient {
		if p.Sessions.Monitored() || !affectsOnlyData(spec) {
			p.Attempts.Unrepeatable()
		}
		p.Clock.ReadElapsed()
	}
	start := p.Clock.Elapsed()
	err := x.run(s, spec, args, reply)
	took := p.Clock.ReadElapsed() - start
	if p.Attempts.Unwound() {
		return command.ErrAgain
	}
	p.Stats.Called(spec, took)
	if err != nil {
		p.Stats.Of(spec).Failed++
	}
	if origin != command.FromScript {
		p.Stats.Observe(&s.Session, spec, args, p.Space.Now, took)
	}
	if !isScript && p.Sessions.Monitored() {
		p.Sessions.FeedMonitors(s, spec, args, origin, p.Space.Now)
	}
	return err
}

// affectsOnlyData reports whether a command that has changed no data has left nothing behind, unlike SELECT or PUBLISH.
// A script is judged by the commands that it calls.
func affectsOnlyData(spec *command.Spec) bool {
	runsScript := spec.Categories&command.CatScripting != 0 && spec.Parent == nil
	return runsScript || spec.Flags.Has(command.ReadOnly|command.Write)
}

// run calls a command's handler. If that fails, nothing has been added to reply.
func (x *Executor) run(s *sessions.Session, spec *command.Spec, args [][]byte, reply *resp.Writer) error {
	space := x.parts.Space
	c := x.stack.push(s, reply)
	c.Spec, c.Args = spec, args
	c.Registered = s.Suspended.Registered
	space.Reading = spec.Flags.Has(command.ReadOnly)
	space.NoTouch = s.NoTouch && spec.Name != "touch"
	if x.unit.Running() && !x.scriptOverdue {
		x.unit.Join(c)
	}
	start := reply.Len()
	err := x.handle(c, spec.Run)
	if err != nil {
		reply.Truncate(start)
	}
	x.stack.pop()
	space.Reading = false
	space.Settle()
	return err
}

// handle is where a handler that lacks cold blocks is unwound to.
func (x *Executor) handle(c *command.Call, handler func(*command.Call) error) (err error) {
	defer x.parts.Attempts.Catch(&err)
	return handler(c)
}

// fetch reads the blocks that an unwound attempt has lacked. Then it calls again, unless the session has been reset meanwhile.
func (x *Executor) fetch(s *sessions.Session, again func()) {
	if s.Pinned == nil {
		s.Pinned = new(cold.PinnedBlocks)
	}
	pinned := s.Pinned
	x.parts.Attempts.Fetch(pinned, func() {
		if s.Pinned == pinned {
			again()
		}
	})
}

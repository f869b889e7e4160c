package execution

import (
	"math"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/execution/unit"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// TransactionModule returns MULTI, EXEC and their kin.
func (x *Executor) TransactionModule() command.Module {
	const flags = command.NoScript | command.Fast | command.AllowBusy
	return command.Module{Group: "transactions", Categories: command.CatTransaction, Commands: []command.Spec{
		{Name: "multi", Arity: 1, Flags: flags | command.Immediate, Run: x.multi,
			Summary: "Queues the commands that follow, until EXEC."},
		{Name: "exec", Arity: 1, Flags: command.NoScript | command.Immediate, Run: x.exec,
			Summary: "Runs the queued commands with nothing in between, and logs them as one."},
		{Name: "discard", Arity: 1, Flags: flags | command.Immediate, Run: x.discard,
			Summary: "Drops the queued commands."},
		{Name: "watch", Arity: -2, Flags: flags | command.Immediate, Keys: command.KeysBetween(1, -1, command.Inspects), Run: x.watch,
			Syntax: "key [key ...]", Summary: "Makes the next EXEC do nothing if one of the keys changes first."},
		{Name: "unwatch", Arity: 1, Flags: flags, Run: x.unwatch, Summary: "Ends all watches."},
	}}
}

func isExec(spec *command.Spec) bool { return spec.FullName == "exec" }

func errDiscarded(cause error) error {
	return command.Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(command.ReplyText(cause), "ERR "))
}

func (x *Executor) multi(c *command.Call) error {
	s := x.parts.Sessions.Current()
	if s.Transaction != nil {
		return command.Error("ERR MULTI calls can not be nested")
	}
	s.Transaction = &sessions.Transaction{}
	c.Reply.OK()
	return nil
}

func (x *Executor) exec(c *command.Call) error {
	s := x.parts.Sessions.Current()
	t := s.Transaction
	if t == nil {
		return command.Error("ERR EXEC without MULTI")
	}
	s.Transaction = nil // Its commands run as they would outside MULTI.
	// This is deferred because asking whether a stream has room can unwind the attempt too.
	defer func() {
		if x.parts.Attempts.Unwound() {
			s.Transaction = t // EXEC will run again.
		} else {
			x.parts.Sessions.EndTransaction(s)
		}
	}()
	return x.runTransaction(c, s, t)
}

func (x *Executor) runTransaction(c *command.Call, s *sessions.Session, t *sessions.Transaction) error {
	watchesHold := s.Watched.Intact(x.exists)
	if t.Spoiled {
		return command.Error("EXECABORT Transaction discarded because of previous errors.")
	}
	if !watchesHold {
		c.Reply.NullArray()
		return nil
	}
	db := s.DB
	x.unit.Begin(&s.Session, x.mayBeRefused(db, t), math.MaxInt)
	err := x.runQueued(c, s, t)
	if refusal := x.unit.End(); refusal != nil {
		s.DB = db // A queued SELECT is undone too.
		return errDiscarded(refusal)
	}
	return err
}

// mayBeRefused reports whether a command of the transaction could be refused after an earlier one has written.
func (x *Executor) mayBeRefused(db int, t *sessions.Transaction) bool {
	return slices.ContainsFunc(t.Queued, func(q sessions.Queued) bool {
		if q.Spec.Categories&command.CatScripting != 0 {
			return q.Spec.Flags.Has(command.MayReplicate)
		}
		if q.Spec.Categories&command.CatStream == 0 || !q.Spec.Flags.Has(command.DenyOOM) {
			return false
		}
		return unit.HasCondition(q.Args) || x.unit.LacksRoom(db, q.Spec, q.Args, t.Bytes)
	})
}

// runQueued writes each command's reply or error. It returns an error only if the attempt has been unwound.
func (x *Executor) runQueued(c *command.Call, s *sessions.Session, t *sessions.Transaction) error {
	p := &x.parts
	c.Reply.Array(len(t.Queued))
	for _, q := range t.Queued {
		if p.Pipeline.Abandoned() || x.unit.Refused() {
			break
		}
		_, err := p.Gate.Admit(&gate.Work{Origin: gate.Transaction, Session: s, Spec: q.Spec, Args: q.Args, Flags: q.Spec.Flags})
		if err == nil {
			err = x.call(s, q.Spec, q.Args, c.Reply, command.FromTransaction)
		}
		if p.Attempts.Unwound() {
			return err
		}
		if err != nil && cold.IsReadFailure(err) {
			// Redis cannot fail in this way, so the commands that follow may delete what this one was to read.
			x.unit.Refuse(err)
		}
		if err != nil && !x.unit.Refused() {
			p.Sessions.ReplyError(s, err)
		}
	}
	return nil
}

func (x *Executor) discard(c *command.Call) error {
	s := x.parts.Sessions.Current()
	if s.Transaction == nil {
		return command.Error("ERR DISCARD without MULTI")
	}
	x.parts.Sessions.EndTransaction(s)
	c.Reply.OK()
	return nil
}

func (x *Executor) watch(c *command.Call) error {
	s := x.parts.Sessions.Current()
	if s.Transaction != nil {
		return command.Error("ERR WATCH inside MULTI is not allowed")
	}
	for _, key := range c.Args[1:] {
		x.parts.Sessions.Watches.Add(&s.Watched, s.DB, key, x.exists(s.DB, key))
	}
	c.Reply.OK()
	return nil
}

func (x *Executor) unwatch(c *command.Call) error {
	x.parts.Sessions.Watches.Clear(&x.parts.Sessions.Current().Watched)
	c.Reply.OK()
	return nil
}

func (x *Executor) exists(db int, key []byte) bool { return x.parts.Space.DB(db).Peek(key) != nil }

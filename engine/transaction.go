package engine

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// wordBytes is what a queued word costs besides its text.
const wordBytes = 24

// transaction is what a session has queued since MULTI.
type transaction struct {
	queued  []queuedCommand
	flags   command.Flags // of all of them
	bytes   int
	spoiled bool
}

type queuedCommand struct {
	spec *command.Spec
	args [][]byte
}

// spoil makes EXEC fail.
func (t *transaction) spoil() { *t = transaction{spoiled: true} }

func (e *Engine) transactionModule() command.Module {
	const flags = command.NoScript | command.Fast | command.AllowBusy
	return command.Module{Group: "transactions", Categories: command.CatTransaction, Commands: []command.Spec{
		{Name: "multi", Arity: 1, Flags: flags | command.Immediate, Run: e.multi,
			Summary: "Queues the commands that follow, until EXEC."},
		{Name: "exec", Arity: 1, Flags: command.NoScript | command.Immediate, Run: e.exec,
			Summary: "Runs the queued commands with nothing in between, and logs them as one."},
		{Name: "discard", Arity: 1, Flags: flags | command.Immediate, Run: e.discard,
			Summary: "Drops the queued commands."},
		{Name: "watch", Arity: -2, Flags: flags | command.Immediate, Keys: command.KeysBetween(1, -1, command.Inspects), Run: e.watch,
			Syntax: "key [key ...]", Summary: "Makes the next EXEC do nothing if one of the keys changes first."},
		{Name: "unwatch", Arity: 1, Flags: flags, Run: e.unwatch, Summary: "Ends all watches."},
	}}
}

func (e *Engine) multi(c *command.Call) error {
	if e.current.transaction != nil {
		return command.Error("ERR MULTI calls can not be nested")
	}
	e.current.transaction = &transaction{}
	c.Reply.OK()
	return nil
}

func (e *Engine) enqueue(s *session, spec *command.Spec, args [][]byte) {
	if t := s.transaction; !t.spoiled {
		t.bytes += command.ArgBytes(args) + wordBytes*(len(args)+1)
		if int64(t.bytes) > e.settings.ClientQueryBufferLimit {
			e.reject(s, spec, command.Error("ERR the transaction is larger than client-query-buffer-limit"))
			return
		}
		t.flags |= spec.Flags
		t.queued = append(t.queued, queuedCommand{spec, command.CloneArgs(args)})
	}
	s.Out.Status("QUEUED")
}

func (e *Engine) exec(c *command.Call) error {
	s := e.current
	t := s.transaction
	if t == nil {
		return command.Error("ERR EXEC without MULTI")
	}
	intact := s.watched.Intact(func(db int, key []byte) bool { return e.kindOf(db, key) != 0 })
	s.transaction = nil
	defer func() {
		if s.transaction = t; !e.attempt.givenUp() {
			e.endTransaction(s)
		}
	}()
	switch {
	case t.spoiled:
		return command.Error("EXECABORT Transaction discarded because of previous errors.")
	case !intact:
		c.Reply.NullArray()
		return nil
	}
	db := s.DB
	e.unit.begin(e.mayBeRefused(db, t), math.MaxInt)
	err := e.runQueued(c, t)
	if refusal := e.unit.end(); refusal != nil {
		s.DB = db
		return errDiscarded(refusal)
	}
	return err
}

// mayBeRefused reports whether a command of the transaction could be refused after an earlier one has written.
func (e *Engine) mayBeRefused(db int, t *transaction) bool {
	return slices.ContainsFunc(t.queued, func(q queuedCommand) bool {
		if q.spec.Categories&command.CatScripting != 0 {
			return q.spec.Flags.Has(command.MayReplicate)
		}
		if q.spec.Categories&command.CatStream == 0 || !q.spec.Flags.Has(command.DenyOOM) {
			return false
		}
		return hasCondition(q.args) || e.lacksRoom(db, q.spec, q.args, t.bytes)
	})
}

func (e *Engine) runQueued(c *command.Call, t *transaction) error {
	s := e.current
	c.Reply.Array(len(t.queued))
	for _, q := range t.queued {
		if e.abandoned || e.unit.refusal != nil {
			break
		}
		err := s.authorize(q.spec, q.args, command.FromTransaction)
		if err == nil {
			err = e.call(s, q.spec, q.args, c.Reply, command.FromTransaction)
		}
		if e.attempt.givenUp() {
			return err
		}
		if err != nil && cold.IsReadFailure(err) {
			// Redis cannot fail in this way, so the commands that follow may delete what this one was to read.
			e.unit.Refuse(err)
		}
		if err != nil && e.unit.refusal == nil {
			e.replyError(s, err)
		}
	}
	return nil
}

func (e *Engine) discard(c *command.Call) error {
	if e.current.transaction == nil {
		return command.Error("ERR DISCARD without MULTI")
	}
	e.endTransaction(e.current)
	c.Reply.OK()
	return nil
}

func (e *Engine) endTransaction(s *session) {
	s.transaction = nil
	e.watches.Clear(&s.watched)
}

func (e *Engine) watch(c *command.Call) error {
	s := e.current
	if s.transaction != nil {
		return command.Error("ERR WATCH inside MULTI is not allowed")
	}
	for _, key := range c.Args[1:] {
		e.watches.Add(&s.watched, s.DB, key, e.kindOf(s.DB, key) != 0)
	}
	c.Reply.OK()
	return nil
}

func (e *Engine) unwatch(c *command.Call) error {
	e.watches.Clear(&e.current.watched)
	c.Reply.OK()
	return nil
}

package engine

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// attempt is one run of a client's command, transaction or script, or of a timer. If it needs a cold block
// before it has changed anything, it is unwound, the block is read in the background, and it runs again.
// Later than that it must stay atomic, and waits for the disk. Either way handlers never see a block as absent.
type attempt struct {
	repeatable bool
	changes    int64
	stats      keyspace.Stats
	wanted     []cold.Extent // set once it has been given up
	unwinding  bool
	parks      int64
}

func (e *Engine) beginAttempt(s *session) {
	a := &e.attempt
	a.repeatable, a.changes, a.stats = true, e.space.Changes, e.space.Stats
	e.segments.Use(s.claim)
}

// endAttempt lets go of the blocks that were fetched for the session, unless it is to try again.
func (e *Engine) endAttempt(s *session) {
	e.attempt.repeatable = false
	if s.claim != nil && !s.claim.Pending() {
		s.claim = nil
	}
	e.segments.Use(nil)
}

func (a *attempt) givenUp() bool { return a.wanted != nil }

// noteNested ends the chance of a second attempt before a command that may leave more behind than changes to the data.
func (e *Engine) noteNested(spec *command.Spec) {
	isScript := spec.Categories&command.CatScripting != 0 && spec.Parent == nil
	if len(e.monitors) > 0 || !spec.Flags.Has(command.ReadOnly|command.Write) && !isScript {
		e.attempt.repeatable = false
	}
}

// park is called from within a handler that lacks a block.
func (e *Engine) park(wanted []cold.Extent) {
	if a := &e.attempt; a.repeatable && a.changes == e.space.Changes {
		a.repeatable, a.wanted, a.unwinding = false, wanted, true
		panic(command.ErrAgain)
	}
}

// catch must be deferred around every handler.
func (e *Engine) catch(err *error) {
	if e.attempt.unwinding {
		_ = recover()
		e.attempt.unwinding, *err = false, command.ErrAgain
	}
}

func (e *Engine) handle(c *command.Call) (err error) {
	defer e.catch(&err)
	return c.Spec.Run(c)
}

// fetch reads what the attempt has lacked, and then calls again, unless the session has moved on.
func (e *Engine) fetch(s *session, again func()) {
	a := &e.attempt
	if s.claim == nil {
		s.claim = new(cold.Claim)
	}
	claim := s.claim
	e.segments.Fetch(claim, a.wanted, func() {
		if s.claim == claim {
			again()
		}
	})
	a.wanted, e.space.Stats = nil, a.stats
	a.parks++
}

// parkOnDisk has a command wait for its blocks.
func (e *Engine) parkOnDisk(s *session, args [][]byte) {
	s.Parking, args = OnDisk, command.CloneArgs(args)
	e.fetch(s, func() {
		s.Parking = NotParked
		s.ready()
		e.Execute(&s.shared, args)
	})
}

// FinishReads waits for the blocks that are being read, and runs the commands that lacked them.
// It reports whether there were any. Tick does the same without waiting.
func (e *Engine) FinishReads() (found bool) {
	for ; e.segments.AwaitRead(); found = true {
		e.segments.Collect()
	}
	return found
}

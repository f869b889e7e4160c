package execution

import (
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/migration"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Replay runs commands that a Redis has sent its replica, starting in a database, and returns the one that they end in.
// After an error that is not migration.ErrUnsupported, none has run.
func (x *Executor) Replay(db int, commands [][][]byte) (int, error) {
	p := &x.parts
	steps, logBytes, err := translate(p.Table, commands)
	if err != nil {
		return db, err
	}
	if p.Role.Current().Follows() {
		return db, errors.New("a follower runs no commands")
	}
	if _, err := p.Gate.Admit(&gate.Work{Origin: gate.RedisPrimary, Flags: command.Write, LogBytes: logBytes}); err != nil {
		return db, err
	}
	p.Clock.Read(p.Gate.TakesWrites())
	x.internal.DB = db
	p.Space.Expiry = keyspace.KeepExpired // Redis says when a key has expired.
	err = x.runSteps(steps)
	p.Gate.ChooseExpiryMode()
	x.ServeWaiters()
	if err != nil {
		return db, err
	}
	return x.internal.DB, nil
}

// translate leaves out the commands that change nothing here, and estimates what the others will log.
func translate(table *command.Table, commands [][][]byte) (steps []migration.Step, logBytes int, _ error) {
	steps = make([]migration.Step, 0, len(commands))
	for _, args := range commands {
		step, err := migration.Translate(table, args)
		if err != nil {
			return nil, 0, unsupported(args, err)
		}
		if step.Spec != nil {
			steps = append(steps, step)
			logBytes += gate.LogCost(step.Spec, args)
		}
	}
	return steps, logBytes, nil
}

func (x *Executor) runSteps(steps []migration.Step) error {
	s := &x.internal
	for _, step := range steps {
		s.Out.Truncate(0)
		err := step.Run(x.stack.push(s, &s.Out))
		x.stack.pop()
		x.parts.Space.Settle()
		if err != nil {
			return unsupported(step.Args, err)
		}
	}
	return nil
}

func unsupported(args [][]byte, cause error) error {
	return fmt.Errorf("%w: the command %.100q: %w", migration.ErrUnsupported, args[:min(len(args), 2)], cause)
}

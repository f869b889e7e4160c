package migration

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/aof"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// replayer runs the commands of an append-only file. It is their command.Host.
type replayer struct {
	dataset
	table    *command.Table
	session  command.Session
	reply    resp.Writer
	call     command.Call
	commands int64
}

func newReplayer(d dataset) *replayer {
	return &replayer{dataset: d, table: command.NewTable(d.modules...)}
}

func (r *replayer) Notify(settings.Events, string, []byte) {}

func (r *replayer) Block(command.Wait) bool { return false }

func (r *replayer) Side() command.Keys { return r.space.Side(r.session.DB) }

func (*replayer) OutOfMemory() bool { return false }

// Deadline implements command.Host. No consumer is served during a migration, so there are no outages to allow for.
func (*replayer) Deadline(since, wait int64) int64 { return since + wait }

// replay runs one file's commands, which start in database 0.
func (r *replayer) replay(src *aof.Reader) error {
	r.session.DB = 0
	for {
		unit, err := src.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		for _, c := range unit {
			r.commands++
			if err := r.run(c.Args); err != nil {
				return fmt.Errorf("offset %d: cannot replay %.100q in database %d: %s; have Redis SAVE, and import the RDB file instead",
					c.Offset, c.Args[:min(len(c.Args), 2)], r.session.DB, printable(err.Error()))
			}
		}
	}
}

func (r *replayer) run(args [][]byte) error {
	if isPublication(args) {
		return nil
	}
	step, err := Translate(r.table, args)
	if step.Spec == nil {
		return err
	}
	r.reply.Truncate(0)
	r.call = command.Call{
		Reply: &r.reply, Keys: r.space.DB(r.session.DB), Now: r.space.Now, Steady: r.clocks().Steady, Format: r.space.Format,
		Rand: r.rand, Settings: r.settings, Session: &r.session, Host: r,
	}
	defer r.space.Settle()
	return step.Run(&r.call)
}

// printable keeps a file's control codes, which an error may repeat, from the terminal.
func printable(text string) string {
	quoted := strconv.Quote(text)
	return quoted[1 : len(quoted)-1]
}

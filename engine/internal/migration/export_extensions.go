package migration

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// This file is what an export does with Millrace's extensions, for which an RDB file
// has no place: schedules, redriven messages, leases and settings.

// maxNamedKeys is how many keys a refusal lists.
const maxNamedKeys = 20

// checkSchedules refuses a data set that has schedules, unless the user has said what is to become of them.
func (e *exporter) checkSchedules() error {
	if e.Choices.Schedules != "" {
		return nil
	}
	var delayed, recurring, streams int
	var list strings.Builder
	for db := range settings.Databases {
		err := eachKey(e.space.DB(db), func(key []byte, v command.Value) error {
			stream, ok := v.(plain.Flattener)
			if !ok {
				return nil
			}
			keyDelayed, keyRecurring := stream.CountSchedules()
			if keyDelayed+keyRecurring == 0 {
				return nil
			}
			delayed += keyDelayed
			recurring += keyRecurring
			streams++
			if streams <= maxNamedKeys {
				fmt.Fprintf(&list, "  %.200q in database %d: %d delayed, %d cron\n", key, db, keyDelayed, keyRecurring)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	if streams == 0 {
		return nil
	}
	if streams > maxNamedKeys {
		fmt.Fprintf(&list, "  and %d more streams\n", streams-maxNamedKeys)
	}
	return fmt.Errorf("an RDB file cannot hold schedules, so nothing was written. Delayed messages: %d. Cron schedules: %d.\n%s"+
		"Add --schedules append to append the delayed messages now, ahead of their time, or --schedules drop to leave them behind. "+
		"Either leaves cron schedules behind", delayed, recurring, &list)
}

// describe returns what to write for a value, and logs how that differs from it.
func (e *exporter) describe(db int, key []byte, v command.Value) (plain.Value, error) {
	e.warnOfSettings(db, key, v)
	stream, ok := v.(plain.Flattener)
	if !ok {
		return payloads.Describe(v), nil
	}
	appendDelayed := e.Choices.Schedules == AppendSchedules
	description, redriven, err := stream.Merged(e.space.Now, appendDelayed)
	if err != nil {
		return nil, err
	}
	delayed, recurring := stream.CountSchedules()
	logger := e.Logger.With("db", db, "key", string(key))
	if redriven > 0 {
		logger.Info("putting redriven messages back as entries", "messages", redriven)
	}
	if delayed > 0 && appendDelayed {
		logger.Info("appending delayed messages", "messages", delayed)
	}
	if delayed > 0 && !appendDelayed {
		e.leaveBehind(db, key, fmt.Sprintf("delayed messages (%d)", delayed))
	}
	if recurring > 0 {
		e.leaveBehind(db, key, fmt.Sprintf("cron schedules (%d)", recurring))
	}
	return description, nil
}

func (e *exporter) warnOfSettings(db int, key []byte, v command.Value) {
	if lossy, ok := v.(plain.Lossy); ok {
		for _, what := range lossy.LeftBehind() {
			e.leaveBehind(db, key, what)
		}
	}
}

func (e *exporter) leaveBehind(db int, key []byte, what string) {
	e.leftBehind++
	e.Logger.Warn("the RDB format cannot carry this", "what", what, "db", db, "key", string(key))
}

// endLeases returns each leased backup list to its source, as the broker would once nobody renewed the lease.
// Redis would leave the jobs there for good.
func (e *exporter) endLeases(db int) error {
	var commands [][][]byte
	err := eachKey(e.space.Side(db), func(backup []byte, v command.Value) error {
		e.warnOfSettings(db, backup, v)
		source := v.(command.Forwarder).Destinations()[0]
		commands = append(commands, [][]byte{[]byte("llease"), bytes.Clone(backup), source, []byte("0")})
		return nil
	})
	r := newReplayer(e.dataset)
	r.session.DB = db
	for _, args := range commands {
		backup, source := args[1], args[2]
		if e.space.DB(db).Get(backup) == nil {
			continue
		}
		logger := e.Logger.With("db", db, "key", string(backup), "source", string(source))
		if refused := r.run(args); refused != nil {
			logger.Warn("a leased list is exported under its own name, as it cannot be returned to its source", "error", refused)
		} else {
			logger.Info("returning a leased list's jobs to their source")
		}
	}
	return err
}

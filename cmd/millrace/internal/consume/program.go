package consume

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/guard"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

const (
	// rejectStatus is EX_DATAERR, by which a program says that another attempt is pointless.
	rejectStatus = 65
	// signalSpread is how much later than a program this process may hear of a signal that was sent to both, as systemd sends it.
	signalSpread = time.Second
)

// runner runs the program for a delivery.
type runner struct {
	*Worker
	guards   *guard.Pool
	stopping context.Context
	fail     func(error) // stops the worker
}

func (r runner) run(ctx context.Context, d *worker.Delivery) worker.Outcome {
	deadlines := make(chan time.Time, 1)
	d.WatchDeadline(func(deadline time.Time) {
		select {
		case <-deadlines: // Only the latest counts.
		default:
		}
		deadlines <- deadline
	})
	exit, err := r.guards.Run(ctx, guard.Job{
		Program: r.Program, Input: r.input(d), Timeout: r.Timeout,
		Env: []string{"MILLRACE_MESSAGE_ID=" + d.Entry, "MILLRACE_MESSAGE_STREAM=" + r.Key, "MILLRACE_MESSAGE_GROUP=" + r.Group},
	}, deadlines)
	if errors.Is(err, guard.ErrStart) {
		r.fail(err)
		return worker.Outcome{Verdict: worker.Return, Reason: err.Error()}
	}
	if err != nil {
		exit = guard.Exit{Code: -1, Text: err.Error(), Stopped: true}
	}
	outcome := r.outcomeOf(context.Cause(ctx), exit)
	if outcome.Verdict == worker.Failed {
		if hasLostItsReader(r.Stdout) || hasLostItsReader(r.Stderr) { // Every run would fail in the same way.
			r.fail(errors.New("the programs' output has been closed"))
		}
		signalledFromOutside := exit.Stopped && !exit.TimedOut && ctx.Err() == nil
		if signalledFromOutside {
			r.awaitOwnSignal()
		}
		if r.stopping.Err() != nil { // A failure while the worker is stopping uses no attempt.
			outcome.Verdict = worker.Return
		}
	}
	if stderr := strings.TrimSpace(exit.Stderr); stderr != "" && outcome.Verdict != worker.Done {
		outcome.Reason += ": " + stderr
	}
	return outcome
}

func (r runner) outcomeOf(cancelled error, exit guard.Exit) worker.Outcome {
	switch {
	case exit.TimedOut:
		return worker.Outcome{Verdict: worker.Failed, Reason: fmt.Sprint("stopped after ", r.Timeout)}
	case exit.Expired && errors.Is(cancelled, worker.ErrLost):
		return worker.Outcome{Verdict: worker.Failed, Reason: "the message is no longer this consumer's"}
	case exit.Expired && cancelled != nil:
		return worker.Outcome{Verdict: worker.Return, Reason: "stopped by a second signal"}
	case exit.Expired:
		return worker.Outcome{Verdict: worker.Return, Reason: "stopped, as the message's deadline could not be extended"}
	case exit.Code == 0:
		return worker.Outcome{Verdict: worker.Done}
	case exit.Code == rejectStatus:
		return worker.Outcome{Verdict: worker.Fatal, Reason: exit.Text}
	}
	return worker.Outcome{Verdict: worker.Failed, Reason: exit.Text}
}

// awaitOwnSignal gives the signal that has ended a program a moment to reach this process too.
func (r runner) awaitOwnSignal() {
	select {
	case <-r.stopping.Done():
	case <-time.After(signalSpread):
	}
}

// input is the payload, or all the fields of a message that has none.
func (r runner) input(d *worker.Delivery) string {
	fields := message.Fields(d.Fields.Strings())
	if body, found := fields.Get(r.Field); found {
		return body
	}
	var object strings.Builder
	_ = display.JSON(&object, fields) // Fields can always be encoded.
	return object.String()
}

// Package consume runs a program for each message of a consumer group, on the Go library's worker.
package consume

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"time"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/guard"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

const (
	// settleTimeout is how long the outcome of a program is kept for a broker that is away.
	settleTimeout = 30 * time.Second
	// drainOutage is the longest outage that a drain waits out. A failover is shorter.
	drainOutage = 10 * time.Second
)

// Worker is one run of `millrace consume`.
type Worker struct {
	Key, Group  string
	Field       string // the one that is passed to the program
	Program     []string
	Concurrency int
	Count       int           // stop after this many; 0 is never
	Drain       bool          // stop when no message is ready and none is running
	Timeout     time.Duration // of one run of the program; 0 is none

	Abort          <-chan struct{}    // Once it is to stop, closing this kills the programs.
	Stdout, Stderr io.Writer          // of the program
	Report         func(Result) error // An error stops the worker.
	Note           func(string)       // tells the user something that is not a result
}

// Outcome is what has become of a message.
type Outcome string

// The outcomes.
const (
	Acknowledged Outcome = "acknowledged"
	Failed       Outcome = "failed"   // to be tried again, if the policy allows
	Rejected     Outcome = "rejected" // dead-lettered at once
	Returned     Outcome = "returned" // without using an attempt
)

var outcomes = map[worker.Verdict]Outcome{worker.Done: Acknowledged, worker.Failed: Failed, worker.Fatal: Rejected, worker.Return: Returned}

// Result is one run of the program.
type Result struct {
	ID      string  `json:"id"`
	Outcome Outcome `json:"outcome"`
	Reason  string  `json:"reason,omitempty"`
}

func resultOf(d *worker.Delivery) Result {
	if d.TooLate && d.Verdict == worker.Return { // Its deadline has passed, which is a failure.
		return Result{d.Entry, Failed, d.Reason}
	}
	return Result{d.Entry, outcomes[d.Verdict], d.Reason}
}

// Run works until ctx ends or a limit is reached, and then lets the running programs finish.
func (w *Worker) Run(ctx context.Context, l *link.Link) error {
	working, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	source := newSource(w, l)
	defer source.Close()
	guards := &guard.Pool{Stdout: w.Stdout, Stderr: w.Stderr}
	defer guards.Close()
	config := worker.Config{
		Concurrency: w.Concurrency, SettleTimeout: settleTimeout, Quarantine: new(worker.Quarantine),
		StopTimeout: math.MaxInt64, Abort: w.Abort, CancelGrace: math.MaxInt64, // No message goes back while its program runs.
		OnUnavailable: func(err error) { w.Note("waiting for the broker: " + err.Error()) },
		OnSettled: func(d *worker.Delivery) {
			if d.Ran() {
				if err := w.Report(resultOf(d)); err != nil {
					fail(err)
				}
			}
			source.settled(d)
		},
	}
	if w.Drain {
		config.MaxOutage = drainOutage
	}
	_, err := worker.Run(working, source, config, runner{w, guards, working, fail}.run)
	if errors.Is(err, worker.ErrNotLeft) { // Every outcome is safe.
		w.Note(err.Error())
		err = nil
	}
	if ctx.Err() != nil {
		return err
	}
	return cmp.Or(context.Cause(working), err)
}

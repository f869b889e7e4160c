package worker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/internal/clip"
)

const (
	// rejectStatus is EX_DATAERR, by which a program says that another attempt is pointless.
	rejectStatus = 65
	reasonBytes  = 1024
	// killDelay is the time between asking a program to end and killing it.
	killDelay = 5 * time.Second
)

// Outcome is what has become of a message.
type Outcome string

// The outcomes.
const (
	Acknowledged Outcome = "acknowledged"
	Failed       Outcome = "failed"   // to be tried again, if the policy allows
	Rejected     Outcome = "rejected" // dead-lettered at once
	Returned     Outcome = "returned" // without using an attempt
)

// Result is one run of the program.
type Result struct {
	ID      string  `json:"id"`
	Outcome Outcome `json:"outcome"`
	Reason  string  `json:"reason,omitempty"`
}

// handle's error is not the program's, but one that ends the worker.
func (w *Worker) handle(ctx context.Context, d delivery) error {
	result, err := w.execute(context.WithoutCancel(ctx), d)
	if result.Outcome == Failed && ctx.Err() != nil { // Ctrl-C reaches the program too.
		result.Outcome = Returned
	}
	if err = errors.Join(err, w.settle(context.WithoutCancel(ctx), d, result)); err == nil {
		w.Report(result)
	}
	return err
}

func (w *Worker) execute(ctx context.Context, d delivery) (Result, error) {
	var keeper sync.WaitGroup
	defer keeper.Wait()
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	if d.ackWait > 0 {
		keeper.Go(func() { w.keep(ctx, d, abort) })
	}
	if w.Timeout > 0 {
		defer time.AfterFunc(w.Timeout, func() { abort(fmt.Errorf("stopped after %v", w.Timeout)) }).Stop()
	}
	cmd, stderr := exec.CommandContext(ctx, w.Program[0], w.Program[1:]...), &ending{}
	cmd.Env = append(os.Environ(), "MILLRACE_MESSAGE_ID="+d.ID, "MILLRACE_MESSAGE_STREAM="+w.Key, "MILLRACE_MESSAGE_GROUP="+w.Group)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = w.input(d), w.Stdout, io.MultiWriter(stderr, w.Stderr)
	cmd.WaitDelay = killDelay
	cmd.Cancel = func() error {
		if cmd.Process.Signal(syscall.SIGTERM) != nil { // Windows has no such signal.
			return cmd.Process.Kill()
		}
		return nil
	}
	if err := cmd.Start(); err != nil && ctx.Err() == nil {
		return Result{d.ID, Returned, err.Error()}, err
	}
	err := cmd.Wait()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return Result{ID: d.ID, Outcome: Acknowledged}, nil
	}
	result := Result{d.ID, Failed, err.Error()}
	if ctx.Err() != nil {
		result.Reason = context.Cause(ctx).Error()
	} else if cmd.ProcessState.ExitCode() == rejectStatus {
		result.Outcome = Rejected
	}
	if said := strings.TrimSpace(string(stderr.last)); said != "" {
		result.Reason += ": " + said
	}
	return result, nil
}

// input is the payload, or all the fields of a message that has none.
func (w *Worker) input(d delivery) io.Reader {
	body, found := d.Fields.Get(w.Field)
	if !found {
		var object strings.Builder
		_ = display.JSON(&object, d.Fields) // Fields can always be encoded.
		body = object.String()
	}
	return strings.NewReader(body)
}

// keep extends the deadline while the program runs.
func (w *Worker) keep(ctx context.Context, d delivery, abort func(error)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(d.ackWait / 3):
		}
		if mine, err := w.extend(ctx, d.ID); err == nil && !mine {
			abort(errors.New("the message is no longer this consumer's"))
		}
	}
}

// ending keeps the last of what is written.
type ending struct{ last []byte }

func (e *ending) Write(p []byte) (int, error) {
	e.last = append(e.last, p...)
	e.last = clip.Tail(e.last, reasonBytes)
	return len(p), nil
}

package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/consume"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
	"github.com/millrace-mq/millrace/internal/client/link"
)

func consumeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "consume STREAM GROUP [flags] -- PROGRAM [ARGUMENT ...]",
		Short: "Run a program for each message",
		Long: "Run a program for each message of a group, with the message on its standard input.\n" +
			"Exit status 0 acknowledges the message, 65 dead-letters it, and any other is a failure, to be tried again.\n" +
			"A group that does not exist is made: it starts at the first message, and moves one to STREAM:dead after 5 failures.",
		Example: "  millrace consume jobs mailers -- ./send-mail\n  millrace consume jobs backup --drain -- sh -c 'cat > \"$MILLRACE_MESSAGE_ID\"'",
		Args: func(cmd *cobra.Command, args []string) error {
			if cmd.ArgsLenAtDash() != 2 || len(args) < 3 {
				return fmt.Errorf("usage: %s", cmd.UseLine())
			}
			return nil
		},
	}
	broker := remote.AddFlags(cmd)
	out := display.AddFlag(cmd)
	flags := cmd.Flags()
	w := consume.Worker{Concurrency: 1}
	flags.VarP(within(&w.Concurrency, 1, 1000), "concurrency", "c", "how many programs may run at once")
	flags.VarP(within(&w.Count, 1, math.MaxInt32), "count", "n", "stop after this many messages")
	flags.BoolVar(&w.Drain, "drain", false, "stop when the group has no message left to give")
	flags.DurationVar(&w.Timeout, "timeout", 0, "end a program that runs this long, such as 90s, and count that as a failure")
	flags.StringVar(&w.Field, "field", message.PayloadField, "the `name` of the field to pass; without it, all fields are passed as JSON")
	cmd.ValidArgsFunction = completeStreamAndGroup(broker)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := exec.LookPath(args[2]); err != nil {
			return exit.With(exit.Usage, err)
		}
		if w.Timeout < 0 {
			return usageError("--timeout must not be negative")
		}
		ctx, abort := watchSignals(cmd.Context())
		w.Key, w.Group, w.Program = args[0], args[1], args[2:]
		w.Stdout, w.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
		w.Abort = abort
		w.Note = noteTo(cmd)
		if out.JSON {
			w.Stdout = w.Stderr
		}
		var failures atomic.Int64
		w.Report = func(r consume.Result) error {
			if r.Outcome != consume.Acknowledged {
				failures.Add(1)
				w.Note(fmt.Sprintf("%s %s: %s", r.ID, r.Outcome, display.Text(r.Reason)))
			}
			if !out.JSON {
				return nil
			}
			return display.JSON(cmd.OutOrStdout(), r)
		}
		err := broker.RunOnLink(ctx, func(l *link.Link) error { return w.Run(ctx, l) })
		if err == nil && ctx.Err() == nil && failures.Load() > 0 {
			return exit.With(exit.Attention, fmt.Errorf("%s failed", display.Count(failures.Load(), "run")))
		}
		return err
	}
	return cmd
}

// abortTime is how long a second signal leaves for killing the programs and giving their messages back.
const abortTime = 5 * time.Second

// watchSignals returns a context that ends at the first signal, and a channel that is closed at the second. The process then
// ends within abortTime, or at a third. SIGHUP and SIGPIPE are caught too, since dying at once
// because a terminal or pipe has closed would cost every running job an attempt.
func watchSignals(parent context.Context) (context.Context, <-chan struct{}) {
	signals, abort := make(chan os.Signal, 2), make(chan struct{})
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // The write fails instead.
	ctx, stop := context.WithCancel(parent)
	go func() {
		<-signals
		stop()
		for sig := range signals {
			if sig != syscall.SIGHUP { // A terminal that closes may send several of those.
				break
			}
		}
		signal.Stop(signals)
		close(abort)
		time.Sleep(abortTime)
		display.Note(os.Stderr, "stopped without telling the broker, which will deliver the messages again")
		os.Exit(int(exit.Unreachable))
	}()
	return ctx, abort
}

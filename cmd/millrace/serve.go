package main

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/broker"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
)

// exitTimeout is how long a broker that has failed may take to print why.
const exitTimeout = 2 * time.Second

func serveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "serve [FILE.conf] [--SETTING VALUE ...]",
		Short: "Run the broker",
		Long: "Run the broker. A flag beats the variable MILLRACE_SETTING_NAME, which beats the file.\n\n" +
			"Settings, with their defaults:\n" + broker.SettingsHelp(),
		DisableFlagParsing:    true, // Settings have their own syntax, the same as in the file.
		DisableFlagsInUseLine: true,
		RunE:                  serve,
	}
}

func serve(cmd *cobra.Command, args []string) error {
	if slices.Contains(args, "--help") || len(args) == 1 && args[0] == "-h" {
		return cmd.Help()
	}
	options := broker.Options{Environ: os.Environ(), Args: args}
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		options.File, options.Args = args[0], args[1:]
	}
	tuneGC()
	err := runBroker(cmd.Context(), options)
	if err != nil {
		// Printing the error blocks if the reader of the standard error has stalled, and only a process that ends is restarted.
		time.AfterFunc(exitTimeout, func() { os.Exit(int(exit.Of(err))) })
	}
	return err
}

// runBroker serves until ctx ends or the broker stops by itself. Go's runtime ignores SIGUSR1 and the other stray signals.
func runBroker(ctx context.Context, options broker.Options) error {
	signal.Ignore(syscall.SIGPIPE) // The reader of the standard error has gone.
	// Wrappers often deliver SIGTERM twice, and the second must not cut the last sync or snapshot short.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM)
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	b, err := broker.Start(ctx, options)
	if err != nil {
		return err
	}
	for {
		select {
		case <-hangups:
			b.ReopenLog()
		case <-ctx.Done():
			return b.Shutdown(context.WithoutCancel(ctx))
		case <-b.Done():
			return b.Close()
		}
	}
}

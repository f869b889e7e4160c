package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/streams"
)

// offlineCommand completes a command that works on a data directory, without a broker, and takes that many paths.
func offlineCommand(cmd *cobra.Command, pathCount int, run func(o engine.Options, paths []string) error) *cobra.Command {
	values := settings.Defaults()
	cmd.DisableFlagsInUseLine = true
	cmd.Flags().StringVar(&values.Dir, "dir", "", "the data directory")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if values.Dir == "" || len(args) != pathCount {
			return usageError("usage: %s", cmd.UseLine())
		}
		tuneGC()
		logger := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		return run(engine.Options{Settings: values, Modules: []command.Module{streams.Module()}, Logger: logger}, args)
	}
	return cmd
}

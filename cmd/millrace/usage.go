package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
)

func usageError(format string, args ...any) error {
	return exit.With(exit.Usage, fmt.Errorf(format, args...))
}

// firstOr returns an optional first argument.
func firstOr(args []string, fallback string) string {
	if len(args) == 0 {
		return fallback
	}
	return args[0]
}

func noteTo(cmd *cobra.Command) func(string) {
	return func(text string) { display.Note(cmd.ErrOrStderr(), text) }
}

// noteStart makes every command set started when its work begins. An error before that is a usage error.
func noteStart(parent *cobra.Command, started *bool) {
	for _, cmd := range parent.Commands() {
		noteStart(cmd, started)
		if run := cmd.RunE; run != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				*started = true
				return run(cmd, args)
			}
		} else if !cmd.Runnable() { // Otherwise a mistyped subcommand would print help and succeed.
			cmd.Args = cobra.NoArgs
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
	}
}

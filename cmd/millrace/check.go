package main

import (
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/engine"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check --dir DIR [--repair]",
		Short: "Verify a data directory, or repair it",
		Long: "Verify every checksum in a stopped broker's data, segment files included, and load it as a start would.\n" +
			"If it is damaged, say where and what a repair would drop, and end with status 1.",
		Example: "  millrace check --dir ./millrace-data",
	}
	repair := cmd.Flags().Bool("repair", false, "copy the damaged files to DIR/damaged-N, then drop what cannot be trusted")
	return offlineCommand(cmd, 0, func(o engine.Options, _ []string) error {
		return engine.Check(cmd.Context(), o, *repair, cmd.OutOrStdout())
	})
}

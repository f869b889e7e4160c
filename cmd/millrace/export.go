package main

import (
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/core"
)

func exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export --dir DIR FILE.rdb",
		Short: "Write a data directory as an RDB file",
		Long: "Write a stopped broker's data as an RDB file that Redis 7.0 and later, and Valkey, load.\n" +
			"What that format cannot carry is named in warnings.",
		Example: "  millrace export --dir ./millrace-data dump.rdb",
	}
	return offlineCommand(cmd, 1, func(o core.Options, paths []string) error {
		return engine.Export(cmd.Context(), o, paths[0])
	})
}

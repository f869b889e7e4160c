package main

import (
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/engine"
)

func importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import --dir DIR SOURCE",
		Short: "Make a data directory from Redis's files",
		Long: "Make a data directory from an RDB file, an append-only file or an appendonlydir, of Redis 5 to 8.8 or Valkey 7 to 9.1.\n" +
			"If anything cannot be held, or Redis's other files have later writes, that is named and the directory stays as it was.",
		Example: "  millrace import --dir ./millrace-data /var/lib/redis/dump.rdb",
	}
	var choices engine.MigrationChoices
	cmd.Flags().BoolVar(&choices.IgnoreOtherFiles, "ignore-other-files", false, "import SOURCE even if Redis's files beside it have later writes")
	cmd.Flags().BoolVar(&choices.AllowTruncated, "allow-truncated", false, "import an append-only file that ends inside a command, without that command")
	return offlineCommand(cmd, 1, func(o engine.Options, paths []string) error {
		o.Migration = choices
		return engine.Import(cmd.Context(), o, paths[0])
	})
}

package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/engine"
)

func exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export --dir DIR FILE.rdb",
		Short: "Write a data directory as an RDB file",
		Long: "Write a stopped broker's data as an RDB file that Redis 7.0 and later, and Valkey, load.\n" +
			"If a message would be lost, nothing is written. Policies and settings that Redis lacks are named in warnings.",
		Example: "  millrace export --dir ./millrace-data dump.rdb",
	}
	var choices engine.MigrationChoices
	cmd.Flags().StringVar(&choices.Schedules, "schedules", "", "append delayed messages now, or drop them; cron schedules are dropped either way (append|drop)")
	cmd.Flags().StringVar(&choices.Reader, "for", "", "the server that will load the file, if the export asks (redis-7|redis-8.8|valkey-9)")
	return offlineCommand(cmd, 1, func(o engine.Options, paths []string) error {
		if !slices.Contains([]string{"", engine.AppendSchedules, engine.DropSchedules}, choices.Schedules) {
			return usageError("--schedules takes append or drop")
		}
		if !slices.Contains([]string{"", engine.ForRedis7, engine.ForRedis88, engine.ForValkey9}, choices.Reader) {
			return usageError("--for takes redis-7, redis-8.8 or valkey-9")
		}
		o.Migration = choices
		return engine.Export(cmd.Context(), o, paths[0])
	})
}

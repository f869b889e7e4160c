package main

import (
	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/queues"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
)

func statsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "stats [PATTERN]",
		Short:   "Show streams, lists and groups, and why any is stuck",
		Long:    "Show the streams and lists whose names match, with each group's lag, pending messages and dead letters, and why any is stuck.",
		Example: "  millrace stats 'mail:*'\n  millrace stats jobs --json | jq '.queues[].groups[].lag'",
		Args:    cobra.MaximumNArgs(1),
	}
	broker := remote.AddFlags(cmd)
	out := display.AddFlag(cmd)
	cmd.ValidArgsFunction = completeStream(broker)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return broker.Run(cmd.Context(), func(c *redis.Client) error {
			all, err := queues.List(cmd.Context(), c, firstOr(args, "*"))
			if err != nil {
				return err
			}
			return out.Print(queues.Report{Queues: append([]queues.Queue{}, all...)})
		})
	}
	return cmd
}

package main

import (
	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/lines"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/load"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
)

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure a broker's throughput and latency",
		Long: "Publish messages to a new stream, read and acknowledge them all, and delete the stream.\n" +
			"It works on Redis too, and slows the broker's other clients while it runs.",
		Example: "  millrace bench --clients 1\n  millrace bench --messages 1000000 --batch 16",
		Args:    cobra.NoArgs,
	}
	broker := remote.AddFlags(cmd)
	out := display.AddFlag(cmd)
	flags := cmd.Flags()
	plan := load.Plan{Messages: 100_000, Size: 100, Clients: 50, Batch: 1}
	flags.VarP(within(&plan.Messages, 1, 100_000_000), "messages", "n", "how many messages")
	flags.Var(within(&plan.Size, 0, lines.MaxBytes), "size", "the bytes in each")
	flags.VarP(within(&plan.Clients, 1, 10_000), "clients", "c", "how many connections work at once")
	flags.Var(within(&plan.Batch, 1, 10_000), "batch", "how many messages share a round trip")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		broker.Connections = plan.Clients
		return broker.Run(cmd.Context(), func(c *redis.Client) error {
			result, err := plan.Run(cmd.Context(), c)
			if err != nil {
				return err
			}
			return out.Print(result)
		})
	}
	return cmd
}

package main

import (
	"errors"
	"math"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/doctor"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Explain a slow or unsafe broker",
		Long: "Look at a broker's durability, access, groups, speed and memory, and say what is wrong and what to do. Nothing is changed.\n" +
			"Keys and groups are those of the URL's database. A problem gives exit status 5; advice alone gives 0.",
		Example: "  millrace doctor --watch 10s",
		Args:    cobra.NoArgs,
	}
	broker := remote.AddFlags(cmd)
	out := display.AddFlag(cmd)
	options := doctor.Options{Keys: 100_000}
	cmd.Flags().DurationVar(&options.Watch, "watch", time.Second, "how long to measure rates for")
	cmd.Flags().Var(within(&options.Keys, 0, math.MaxInt32), "keys", "about how many keys to look at for size and expiry")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if options.Watch <= 0 {
			return usageError("--watch must be more than 0")
		}
		return broker.Run(cmd.Context(), func(c *redis.Client) error {
			report, err := doctor.Examine(cmd.Context(), c, options)
			if err == nil {
				err = out.Print(report)
			}
			if err == nil && report.HasProblem() {
				err = exit.With(exit.Attention, errors.New("the broker needs attention"))
			}
			return err
		})
	}
	return cmd
}

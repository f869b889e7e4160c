package main

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
)

func deadCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "dead", Short: "List dead letters, or send them back"}
	broker := remote.AddFlags(cmd)
	cmd.AddCommand(deadListCommand(broker), deadRedriveCommand(broker))
	return cmd
}

func deadListCommand(broker *remote.Flags) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "list DEAD-LETTER-STREAM",
		Short:             "Show dead letters, and why each failed",
		Long:              "Show dead letters, oldest first, with the group that failed each and the reason.",
		Example:           "  millrace dead list jobs:dead",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeStream(broker),
	}
	out := display.AddFlag(cmd)
	count := 0
	cmd.Flags().VarP(within(&count, 1, math.MaxInt32), "count", "n", "show only this many")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return broker.Run(cmd.Context(), func(c *redis.Client) error {
			return deadPages(cmd, c, args[0], count, func(page []message.Message) error {
				for _, m := range page {
					if err := out.Print(message.AsLetter(m)); err != nil {
						return err
					}
				}
				return nil
			})
		})
	}
	return cmd
}

// deadPages visits the oldest count letters, or all for 0.
func deadPages(cmd *cobra.Command, c *redis.Client, key string, count int, visit func([]message.Message) error) error {
	if err := message.Require(cmd.Context(), c, key); err != nil {
		return err
	}
	if count == 0 {
		count = math.MaxInt
	}
	return message.Pages(cmd.Context(), c, key, "-", count, visit)
}

type redriven struct {
	Moved int `json:"moved"`
	Left  int `json:"left"`
}

func (r redriven) String() string { return "Sent back " + display.Count(r.Moved, "message") + "." }

func deadRedriveCommand(broker *remote.Flags) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "redrive DEAD-LETTER-STREAM (ID ... | --count N | --all)",
		Short:             "Send dead letters back to the groups that failed them",
		Long:              "Send dead letters back to the groups that failed them, with their attempts reset. The IDs are those that `dead list` shows first.",
		Example:           "  millrace dead redrive jobs:dead --all",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeStream(broker),
	}
	out := display.AddFlag(cmd)
	count := 0
	cmd.Flags().VarP(within(&count, 1, math.MaxInt32), "count", "n", "send back this many of the oldest")
	all := cmd.Flags().Bool("all", false, "send back all that are there now")
	cmd.MarkFlagsMutuallyExclusive("count", "all")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, ids := args[0], slices.Compact(slices.Sorted(slices.Values(args[1:])))
		if (len(ids) > 0) == (*all || count > 0) {
			return usageError("say which letters with one of: their IDs, --count, --all")
		}
		return broker.Run(cmd.Context(), func(c *redis.Client) (err error) {
			var r redriven
			redrive := func(page []message.Message) error {
				words := []any{"XREDRIVE", key, "IDS", len(page)}
				for _, m := range page {
					words = append(words, m.ID)
				}
				moved, err := c.Do(cmd.Context(), words...).Int()
				r.Moved += moved
				r.Left += len(page) - moved
				return err
			}
			if len(ids) == 0 {
				err = deadPages(cmd, c, key, count, redrive)
			} else {
				named := make([]message.Message, len(ids))
				for i, id := range ids {
					named[i].ID = id
				}
				err = redrive(named)
			}
			if err == nil && r.Left > 0 {
				err = exit.With(exit.Attention, fmt.Errorf("%d could not be sent back: there is no such dead letter, or its group is gone or has the message already", r.Left))
			}
			return errors.Join(err, out.Print(r))
		})
	}
	return cmd
}

package main

import (
	"context"
	"math"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
	"github.com/millrace-mq/millrace/internal/client/link"
)

func tailCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tail STREAM",
		Short:   "Show the latest messages of a stream",
		Long:    "Show the latest messages of a stream, oldest first. No group is affected.",
		Example: "  millrace tail jobs --follow\n  millrace tail jobs --after 0 --json | jq -r .fields.payload",
		Args:    cobra.ExactArgs(1),
	}
	broker, out, flags := remote.AddFlags(cmd), display.AddFlag(cmd), cmd.Flags()
	count := 10
	flags.VarP(within(&count, 0, math.MaxInt32), "count", "n", "how many of the latest to show")
	after := flags.String("after", "", "show every message after this `ID` instead; 0 is the start")
	follow := flags.BoolP("follow", "f", false, "go on showing messages as they come, through restarts of the broker")
	cmd.MarkFlagsMutuallyExclusive("count", "after")
	cmd.ValidArgsFunction = completeStream(broker)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, key := cmd.Context(), args[0]
		show := func(page []message.Message) (err error) {
			for i := 0; i < len(page) && err == nil; i++ {
				*after, err = page[i].ID, out.Print(page[i])
			}
			return err
		}
		return broker.Run(ctx, func(c *redis.Client) (err error) {
			if *after == "" {
				if *after, err = idBefore(ctx, c, key, count); err != nil {
					return err
				}
			}
			if !*follow {
				if err := message.Require(ctx, c, key); err != nil {
					return err
				}
				return message.Pages(ctx, c, key, "("+*after, math.MaxInt, show)
			}
			for err == nil && ctx.Err() == nil {
				err = remote.Retry(ctx, noteTo(cmd), func(ctx context.Context) error {
					page, err := message.FromRead(c.Do(ctx, "XREAD", "COUNT", message.PageSize, "BLOCK", message.BlockMillis, "STREAMS", key, *after))
					if err != nil {
						return err
					}
					return link.Final(show(page))
				})
			}
			if ctx.Err() != nil {
				return nil
			}
			return err
		})
	}
	return cmd
}

// idBefore returns the ID that the stream's last count messages follow.
func idBefore(ctx context.Context, c *redis.Client, key string, count int) (string, error) {
	for end, wanted := "+", count+1; ; {
		page, err := message.FromRange(c.Do(ctx, "XREVRANGE", key, end, "-", "COUNT", min(wanted, message.PageSize)))
		if len(page) == 0 {
			return "0", err
		}
		id := page[len(page)-1].ID
		if end, wanted = "("+id, wanted-len(page); wanted == 0 {
			return id, nil
		}
	}
}

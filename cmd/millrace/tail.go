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
	broker := remote.AddFlags(cmd)
	out := display.AddFlag(cmd)
	flags := cmd.Flags()
	count := 10
	flags.VarP(within(&count, 0, math.MaxInt32), "count", "n", "how many of the latest to show")
	after := flags.String("after", "", "show every message after this `ID` instead; 0 is the start")
	follow := flags.BoolP("follow", "f", false, "go on showing messages as they come, through restarts of the broker")
	cmd.MarkFlagsMutuallyExclusive("count", "after")
	cmd.ValidArgsFunction = completeStream(broker)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		return broker.Run(ctx, func(c *redis.Client) error {
			t := tailer{client: c, key: args[0], after: *after, out: out}
			if t.after == "" {
				id, err := idBefore(ctx, c, t.key, count)
				if err != nil {
					return err
				}
				t.after = id
			}
			if *follow {
				return t.follow(ctx, noteTo(cmd))
			}
			if err := message.Require(ctx, c, t.key); err != nil {
				return err
			}
			return message.Pages(ctx, c, t.key, "("+t.after, math.MaxInt, t.show)
		})
	}
	return cmd
}

// tailer prints a stream's messages in order.
type tailer struct {
	client *redis.Client
	key    string
	after  string // the ID of the last that has been printed
	out    *display.Output
}

func (t *tailer) show(page []message.Message) error {
	for _, m := range page {
		if err := t.out.Print(m); err != nil {
			return link.Final(err) // It is no failure of the broker's, to be waited out.
		}
		t.after = m.ID
	}
	return nil
}

// follow prints messages as they come, through outages, until ctx ends.
func (t *tailer) follow(ctx context.Context, note func(string)) error {
	showNext := func(ctx context.Context) error {
		page, err := message.FromRead(t.client.Do(ctx, "XREAD", "COUNT", message.PageSize, "BLOCK", message.BlockMillis, "STREAMS", t.key, t.after))
		if err != nil {
			return err
		}
		return t.show(page)
	}
	for ctx.Err() == nil {
		if err := remote.Retry(ctx, note, showNext); err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

// idBefore returns the ID that the stream's last count messages follow.
func idBefore(ctx context.Context, c *redis.Client, key string, count int) (string, error) {
	for end, wanted := "+", count+1; ; {
		page, err := message.FromRange(c.Do(ctx, "XREVRANGE", key, end, "-", "COUNT", min(wanted, message.PageSize)))
		if len(page) == 0 {
			return "0", err
		}
		id := page[len(page)-1].ID
		wanted -= len(page)
		if wanted == 0 {
			return id, nil
		}
		end = "(" + id
	}
}

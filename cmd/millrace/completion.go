package main

import (
	"context"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/queues"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
)

const completionTime = 3 * time.Second

// completeStream completes a command's first argument with the names of streams.
func completeStream(broker *remote.Flags) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return completeStreamAndGroup(broker)(cmd, args, typed)
	}
}

// completeStreamAndGroup also completes the second, with the names of that stream's consumer groups.
func completeStreamAndGroup(broker *remote.Flags) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) (names []string, _ cobra.ShellCompDirective) {
		if len(args) > 1 {
			return nil, cobra.ShellCompDirectiveDefault
		}
		offer := func(name display.Data) {
			// Some shells expand what is offered, and anybody may have named a stream.
			s := string(name)
			safe := display.Word(s) == s && !strings.ContainsAny(s, "$`'!;&|<>()*?[]~#")
			if safe && strings.HasPrefix(s, typed) {
				names = append(names, s)
			}
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTime)
		defer cancel()
		_ = broker.Run(ctx, func(c *redis.Client) error { // Without a broker there is nothing to offer.
			all, err := queues.List(ctx, c, firstOr(args, typed+"*"))
			for _, q := range all {
				if len(args) == 1 {
					for _, g := range q.Groups {
						offer(g.Name)
					}
				} else if q.Type == "stream" {
					offer(q.Key)
				}
			}
			return err
		})
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

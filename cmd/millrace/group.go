package main

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/members"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/replication"
)

func groupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "group",
		Short: "Show and change a group of brokers",
		Long:  "Show and change a group of brokers. --url may name any member: a change is taken to the primary, and waited for.",
	}
	add := func(use, short string, args cobra.PositionalArgs, run func(a *members.Admin, ctx context.Context, addr string) error) {
		sub := &cobra.Command{Use: use, Short: short, Args: args}
		broker := remote.AddFlags(sub)
		timeout := sub.Flags().Duration("timeout", time.Minute, "how long to wait")
		sub.RunE = func(sub *cobra.Command, args []string) error {
			ctx, cancel := context.WithTimeout(sub.Context(), *timeout)
			defer cancel()
			options, err := broker.Options()
			if err != nil {
				return err
			}
			return broker.Run(ctx, func(c *redis.Client) error {
				return run(&members.Admin{Entry: c, Options: *options, Out: sub.OutOrStdout()}, ctx, firstOr(args, ""))
			})
		}
		cmd.AddCommand(sub)
	}
	add("status", "List the members; end with status 5 unless all is well", cobra.NoArgs,
		func(a *members.Admin, ctx context.Context, _ string) error { return a.Status(ctx) })
	add("add HOST:PORT", "Add a node that has been started on an empty directory", cobra.ExactArgs(1), (*members.Admin).Add)
	add("remove HOST:PORT", "Take a member out", cobra.ExactArgs(1), (*members.Admin).Remove)
	add("transfer [HOST:PORT]", "Have the primary hand over, to that member or to the best", cobra.MaximumNArgs(1), (*members.Admin).Transfer)
	cmd.AddCommand(recoverCommand())
	return cmd
}

func recoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover --dir DIR [--force] [--announce HOST:PORT]",
		Short: "Make a stopped survivor a new group of one, when a majority is lost for good",
		Long: "Make a stopped survivor a new group of one, when a majority is lost for good.\n" +
			"Writes that only the lost nodes had are gone. Without --force it only shows how far the survivor's log reaches.",
	}
	force := cmd.Flags().Bool("force", false, "change the directory")
	addr := cmd.Flags().String("announce", "", "the address that the survivor will have (default the one that it had)")
	return offlineCommand(cmd, 0, func(o engine.Options, _ []string) error {
		return replication.Recover(cmd.Context(), o, *addr, *force, cmd.OutOrStdout())
	})
}

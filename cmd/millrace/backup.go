package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
	"github.com/millrace-mq/millrace/internal/disk"
	"github.com/millrace-mq/millrace/internal/status"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup [--url URL] FILE",
		Short: "Copy a running broker's data to a file",
		Long: "Copy all that a running broker has acknowledged to a new file, or to the standard output if FILE is -.\n" +
			"The copy is of one instant, and travels over the connection. Clients are served meanwhile.",
		Example: "  millrace backup --url redis://admin:secret@10.0.0.5:6379 monday.backup",
		Args:    cobra.ExactArgs(1),
	}
	broker := remote.AddFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, logger := args[0], slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		if _, err := os.Lstat(path); path != "-" && !errors.Is(err, fs.ErrNotExist) {
			return errors.Join(fmt.Errorf("%s is in the way, and a backup replaces nothing: name a new file", path), err)
		}
		progress := newProgress(cmd.Context(), logger, "copying")
		err := broker.Run(cmd.Context(), func(c *redis.Client) error {
			fill := func(to io.Writer) error { return copyBackup(cmd.Context(), c, to, progress) }
			if path == "-" {
				return fill(cmd.OutOrStdout())
			}
			return disk.ReplaceFile(disk.OS(), path, fill)
		})
		if err == nil {
			logger.Info("backed up", "file", path, "bytes", progress.done)
		}
		return err
	}
	return cmd
}

func copyBackup(ctx context.Context, c *redis.Client, to io.Writer, progress *progress) (err error) {
	// A user who may only take backups cannot ask, and goes without the warning.
	if why := status.Parse(c.Info(ctx, "replication").Val()).Unready(); why != "" {
		progress.logger.Warn("this node may lack its primary's latest writes", "reason", why)
	}
	progress.logger.Info("taking a snapshot")
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	if err := c.WithTimeout(0).Save(ctx).Err(); err != nil { // It takes as long as the data is large.
		return err
	}
	conn := c.Conn()
	defer func() { _ = conn.Close() }()
	if progress.total, err = conn.Do(ctx, "BACKUP", "START").Int64(); err != nil {
		return err
	}
	for to = io.MultiWriter(to, progress); err == nil; {
		var part string
		if part, err = conn.Do(ctx, "BACKUP", "READ").Text(); err == nil {
			_, err = io.WriteString(to, part)
		}
	}
	if errors.Is(err, redis.Nil) {
		return nil
	}
	return err
}

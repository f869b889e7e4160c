package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
	"github.com/millrace-mq/millrace/internal/formats/status"
	"github.com/millrace-mq/millrace/internal/storage/disk"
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
		path := args[0]
		logger := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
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

func copyBackup(ctx context.Context, c *redis.Client, to io.Writer, progress *progress) error {
	// A user who may only take backups cannot ask, and gets no fields.
	info := status.Parse(c.Info(ctx).Val())
	if why := info.Unready(); why != "" {
		progress.logger.Warn("this node may lack its primary's latest writes", "reason", why)
	}
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	conn := c.WithTimeout(0).Conn() // A snapshot takes as long as the data is large.
	defer func() { _ = conn.Close() }()

	progress.logger.Info("taking a snapshot")
	// A broker that does not name its format may be the release whose BACKUP START sends its last snapshot, however old.
	if info["data_format"] == "" {
		if err := conn.Save(ctx).Err(); err != nil {
			return err
		}
	}
	total, err := conn.Do(ctx, "BACKUP", "START").Int64()
	if err != nil {
		return err
	}
	progress.total = total
	to = io.MultiWriter(to, progress)
	for {
		part, err := readBackupPart(ctx, conn, c.Options().ReadTimeout)
		if errors.Is(err, redis.Nil) {
			return nil
		}
		if err != nil {
			return err
		}
		if _, err := io.WriteString(to, part); err != nil {
			return err
		}
	}
}

func readBackupPart(ctx context.Context, conn *redis.Conn, timeout time.Duration) (string, error) {
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	return conn.Do(ctx, "BACKUP", "READ").Text()
}

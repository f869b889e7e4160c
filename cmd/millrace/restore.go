package main

import (
	"bufio"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/engine"
)

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore --dir DIR FILE",
		Short: "Verify a backup, and make a data directory from it",
		Long: "Make a data directory from a file that `millrace backup` has written, or from the standard input if FILE is -.\n" +
			"DIR must hold no data. If the backup is incomplete or fails a checksum, DIR stays as it was.",
		Example: "  millrace restore --dir ./millrace-data monday.backup",
	}
	return offlineCommand(cmd, 1, func(o engine.Options, paths []string) error {
		from, progress := cmd.InOrStdin(), newProgress(cmd.Context(), o.Logger, "restoring")
		if paths[0] != "-" {
			file, err := os.Open(paths[0])
			if err != nil {
				return err
			}
			defer func() { _ = file.Close() }()
			if info, err := file.Stat(); err == nil {
				progress.total = info.Size()
			}
			from = file
		}
		if err := engine.Restore(cmd.Context(), o, bufio.NewReaderSize(io.TeeReader(from, progress), 1<<20), cmd.OutOrStdout()); err != nil {
			return fmt.Errorf("restoring %s: %w", paths[0], err)
		}
		o.Logger.Info("restored", "dir", o.Settings.Dir, "bytes", progress.done)
		return nil
	})
}

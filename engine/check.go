package engine

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/engine/internal/storage/dataset"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/storage/tiering"
)

// Check loads a data directory that is not in use, as Open would, reads every block of its segment files,
// and writes its findings to report. Damage is an error. With repair it is cut out instead, after the damaged files have
// been copied. o.Modules must be those of the directory's broker, since data of an unknown type counts as damage.
func Check(ctx context.Context, o Options, repair bool, report io.Writer) error {
	o.fillDefaults()
	var loaded *dataset.Dataset
	var audit tiering.Audit
	err := store.Check(ctx, store.CheckOptions{
		FS: o.FS, Dir: o.Settings.Dir, Logger: o.Logger, Repair: repair, Report: report,
		NewState: func() func([]byte) error {
			loaded = newDataset(o, sessions.NewRegistry(stats.New(o.Settings, o.Table)))
			return loaded.Space.Apply
		},
		Verify: func() (err error) {
			defer loaded.Segments.Close()
			audit, err = loaded.Tiers.Audit(ctx, false, o.Logger)
			if err != nil {
				return err
			}
			return audit.Report(report, repair)
		},
	})
	if !repair || !errors.Is(err, tiering.ErrDamaged) {
		return err
	}
	if err := repairSegments(ctx, o, audit.Files, report); err != nil {
		return fmt.Errorf("the repair stopped, and can be run again: %w", err)
	}
	return Check(ctx, o, false, report)
}

// repairSegments takes a snapshot without the damaged blocks.
func repairSegments(ctx context.Context, o Options, files []string, report io.Writer) (err error) {
	o.Table = nil // The caller's stays empty.
	e, err := Open(ctx, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	e.snapshots.DropLineage()
	copies, err := e.store.CopyBeforeRepair(files)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(report, "The damaged files have been copied to %s.\n", copies); err != nil {
		return err
	}
	if _, err := e.data.Tiers.Audit(ctx, true, o.Logger); err != nil {
		return err
	}
	if err := e.data.Segments.RepairHeaders(); err != nil {
		return err
	}
	// No replica may go on from the data as it was. With one more record in the snapshot, it finds the log gone.
	if err := e.store.Append(nil); err != nil {
		return err
	}
	return e.Snapshot()
}

// Restore makes a new data directory from what BACKUP has sent, and verifies it as Check does.
// If the backup is incomplete or fails a checksum, the directory is as it was.
func Restore(ctx context.Context, o Options, backup io.Reader, report io.Writer) error {
	o.fillDefaults()
	if err := store.Restore(o.FS, o.Settings.Dir, backup); err != nil {
		return err
	}
	if err := Check(ctx, o, false, report); err != nil {
		return fmt.Errorf("the backup is intact and has been restored, but its data does not pass `millrace check`: %w", err)
	}
	return nil
}

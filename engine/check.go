package engine

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/storage/tiering"
)

// Check loads a data directory that is not in use, as Open would, reads every block of its segment files,
// and writes its findings to report. Damage is an error. With repair it is cut out instead, after the damaged files have
// been copied. o.Modules must be those of the directory's broker, since data of an unknown type counts as damage.
func Check(ctx context.Context, o Options, repair bool, report io.Writer) error {
	o.fillDefaults()
	o.Table = nil // Each engine fills its own.
	var loaded *Engine
	var audit tiering.Audit
	err := store.Check(ctx, store.CheckOptions{
		FS: o.FS, Dir: o.Settings.Dir, Logger: o.Logger, Repair: repair, Report: report,
		NewState: func() func([]byte) error {
			loaded = newEngine(o)
			return loaded.space.Apply
		},
		Verify: func() (err error) {
			defer loaded.segments.Close()
			if audit, err = loaded.tiers.Audit(ctx, false, o.Logger); err != nil {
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
	e, err := open(ctx, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	e.entriesLost = true
	copies, err := e.store.CopyAside(files)
	if err == nil {
		_, err = fmt.Fprintf(report, "The damaged files have been copied to %s.\n", copies)
	}
	if err == nil {
		_, err = e.tiers.Audit(ctx, true, o.Logger)
	}
	if err == nil {
		err = e.segments.MendHeaders()
	}
	if err == nil { // No replica may go on from the data as it was. It must find the log gone.
		err = e.store.Append(nil)
	}
	if err != nil {
		return err
	}
	return e.Snapshot()
}

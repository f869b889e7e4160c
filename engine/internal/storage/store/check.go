package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// CheckOptions configures Check.
type CheckOptions struct {
	FS     disk.FS
	Dir    string
	Repair bool
	Report io.Writer    // receives the findings, as text for an operator
	Logger *slog.Logger // receives progress messages
	// NewState returns the Apply of an empty state. Effects that it refuses count as damage.
	NewState func() (apply func(effects []byte) error)
	// Verify, if set, looks further at a state that has loaded well. Its error is Check's.
	Verify func() error
}

// Check reads a directory as a start would. Damage is returned as a
// *DamageError, unless o.Repair is set and it has been repaired.
func Check(ctx context.Context, o CheckOptions) (err error) {
	dir := directory{o.FS, o.Dir}
	lock, err := dir.lockExisting()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()

	if _, err := dir.readGroupFile(); err != nil { // Its damage costs no data, but it may be of a newer format.
		return err
	}
	if _, _, err := dir.readReplicaFile(); err != nil {
		return err
	}

	// A repair is followed by a fresh look, which proves it or finds more damage.
	var repaired DamageError
	for {
		r := &replay{dir: dir, logger: o.Logger, apply: refusalsAsDamage(o.NewState())}
		r.found, err = dir.list()
		if err != nil {
			return err
		}
		err = r.run(ctx)
		if err == nil && o.Verify != nil {
			err = o.Verify()
		}
		if err == nil {
			return r.reportSound(o.Report)
		}
		damage, ok := errors.AsType[*DamageError](err)
		if !ok {
			return err
		}
		if !o.Repair {
			return errors.Join(damage, r.previewRepair(ctx, damage, o.Report))
		}
		if *damage == repaired {
			return fmt.Errorf("the repair had no effect; move the directory to another disk: %w", damage)
		}
		repaired = *damage
		plan, err := r.announceRepair(ctx, damage, "The repair will", o.Report)
		if err != nil {
			return err
		}
		if err := plan.run(dir); err != nil {
			return fmt.Errorf("the repair stopped, and can be run again: %w", err)
		}
	}
}

func refusalsAsDamage(apply func([]byte) error) func([]byte) error {
	return func(effects []byte) error {
		if err := apply(effects); err != nil {
			return frame.Corrupt(fmt.Sprintf("the checksums hold, but the effects cannot be applied (%v)", err))
		}
		return nil
	}
}

func (r *replay) announceRepair(ctx context.Context, damage *DamageError, heading string, out io.Writer) (*repair, error) {
	plan, err := r.planRepair(ctx, damage)
	if err == nil {
		_, err = fmt.Fprintf(out, "%v\n%s:\n%s", damage, heading, plan)
	}
	return plan, err
}

// previewRepair tells of every step that a repair would take, also those that only the first would uncover.
func (r *replay) previewRepair(ctx context.Context, damage *DamageError, out io.Writer) error {
	plan, err := r.announceRepair(ctx, damage, "With --repair, check would", out)
	if err != nil || plan.keptLog == nil {
		return err
	}
	r.snapshot = *plan.keptLog
	if len(plan.files) > 0 {
		r.found.names = append(r.found.names, filepath.Base(plan.copies.path))
	}
	err = r.followSnapshot(ctx)
	if damage, ok := errors.AsType[*DamageError](err); ok {
		return r.previewRepair(ctx, damage, out)
	}
	return err
}

func (r *replay) reportSound(out io.Writer) error {
	text := fmt.Sprintf("Snapshot: %d bytes, through record %d.\nLog: %d records in %d bytes, through record %d.\n",
		r.snapshotBytes, r.snapshot.Index, r.last-r.snapshot.Index, r.logBytes, r.last)
	if r.tail.Bytes > 0 {
		text += fmt.Sprintf("%s has, at offset %d, %s. The next start cuts off its %d bytes, and keeps a copy.\n",
			r.dir.join(logFileName(r.end.file)), r.end.offset, r.describeTail(), r.tail.Bytes)
	}
	if r.endProblem != "" {
		text += fmt.Sprintf("%s %s, so the log alone says where it ends. The next start writes it again.\n", r.dir.join(endName), r.endProblem)
	}
	_, err := fmt.Fprintf(out, "%s%s is sound.\n", text, r.dir.path)
	return err
}

// Read locks a directory and passes to apply what Open would. It changes no data.
func Read(ctx context.Context, files disk.FS, dir string, logger *slog.Logger, apply func(effects []byte) error) error {
	d := directory{files, dir}
	lock, err := d.lockExisting()
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()
	found, err := d.list()
	if err != nil {
		return err
	}
	r := &replay{dir: d, found: found, logger: logger, apply: apply}
	if err := r.run(ctx); err != nil {
		return err
	}
	if found.has(replicaName) && r.last == 0 && r.snapshotBytes == emptySnapshotBytes {
		return fmt.Errorf("%s is that of a replica which has never received any data: use its primary's directory", d.path)
	}
	if r.tail.Bytes > 0 {
		logger.Warn("passing over "+r.describeTail(),
			"file", d.join(logFileName(r.end.file)), "offset", r.end.offset, "bytes", r.tail.Bytes)
	}
	return nil
}

package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
)

var errLogCopied = errors.New("the intact part of the log has been read")

// planSnapshotFromLog makes a log that has lost its snapshot into the snapshot of a
// new history. The records cannot keep their positions: to other nodes those stand
// for the data that was lost with the snapshot, too.
func (r *replay) planSnapshotFromLog(ctx context.Context, plan *repair, dirID [16]byte, next frame.Header) error {
	fromStart := func(apply func([]byte) error) *replay {
		return &replay{
			dir: r.dir, found: r.found, logger: r.logger, apply: apply, lastReport: r.lastReport,
			snapshot: frame.Header{DirID: dirID, LogFile: 1, Offset: frame.HeaderBytes},
		}
	}
	trial := fromStart(r.apply)
	plan.drop = "data that was never logged: imported, or written with appendonly no"
	if err := trial.followSnapshot(ctx); isDamage(err) {
		plan.drop += fmt.Sprintf("; and any later record, since %v", err)
	} else if err != nil {
		return err
	}
	plan.keep = fmt.Sprintf("what the log has from its first record through record %d, as a new history", trial.last)
	fill := func(out *snapshotWriter) error {
		var pass *replay
		pass = fromStart(func(effects []byte) error {
			if pass.last == trial.last {
				return errLogCopied
			}
			return out.write(frame.Chunk, effects)
		})
		if err := pass.followSnapshot(ctx); pass.last < trial.last {
			return errors.Join(fmt.Errorf("copying record %d into a snapshot", pass.last+1), err)
		}
		return nil
	}
	plan.changeFiles = func() error { return r.beginHistory(next, fill) }
	return nil
}

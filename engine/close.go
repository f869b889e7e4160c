package engine

import (
	"cmp"
	"errors"
)

// SaveForStop returns nil if Close would now leave all the data on the disk. With snapshot, which is for an engine
// whose log is off, it takes one unless the last has everything. It may be called again after an error.
func (e *Engine) SaveForStop(snapshot bool) error {
	e.store.CheckFiles()
	if (snapshot && e.changedSinceSnapshot()) || e.store.Clobbered() {
		if err := e.Snapshot(); err != nil {
			return err
		}
	}
	return cmp.Or(e.store.Unsaved(), e.data.Segments.Unsaved())
}

func (e *Engine) changedSinceSnapshot() bool {
	return e.pipeline.HasUnlogged() || e.store.Last() > e.store.Stats().SnapshotIndex
}

// Close commits and syncs what has been executed, and unlocks the directory.
// With appendonly no it saves nothing: call Snapshot first.
func (e *Engine) Close() error {
	_ = e.SaveForStop(false) // What stays unsaved is reported below.
	e.snapshots.Cancel()
	e.follower.Close()
	e.backups.Close()
	e.data.Segments.Close()
	var err error
	if !e.pipeline.Abandoned() {
		err = e.pipeline.EndRecordNow()
	}
	return errors.Join(err, e.data.Segments.Unsaved(), e.store.Close())
}

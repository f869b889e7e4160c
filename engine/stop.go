package engine

import "cmp"

// SaveForStop returns nil if Close would now leave all the data on the disk. With snapshot, which is for an engine
// whose log is off, it takes one unless the last has everything. It may be called again after an error.
func (e *Engine) SaveForStop(snapshot bool) error {
	e.store.Inspect()
	if snapshot && e.changedSinceSnapshot() || e.store.Emptied() {
		if err := e.Snapshot(); err != nil {
			return err
		}
	}
	return cmp.Or(e.store.Unsaved(), e.segments.Unsaved())
}

func (e *Engine) changedSinceSnapshot() bool {
	return e.space.Log.Len() > 0 || e.store.Last() > e.store.Stats().SnapshotIndex
}

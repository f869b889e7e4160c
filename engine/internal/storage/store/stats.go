package store

import "time"

// Stats is a store's counters.
type Stats struct {
	LogBytes      int64 // of the records logged since the last committed snapshot
	SnapshotBytes int64
	SnapshotIndex uint64 // the last record in that snapshot
	Syncs         uint64 // of the log
	SyncTime      time.Duration
	Synced        uint64 // the last record that survives a power loss
	Full          bool   // the last call of EnsureRoom found no space
	// RewrittenFiles counts the files that other programs have removed or clobbered, and that have been made up for.
	RewrittenFiles int64
	Unsaved        bool // some have yet to be
}

// Stats returns the current counters.
func (s *Store) Stats() Stats {
	return Stats{
		LogBytes:       s.logBytes.Load(),
		SnapshotBytes:  s.snapshotBytes.Load(),
		SnapshotIndex:  s.snapshotIndex.Load(),
		Syncs:          s.syncs.count.Load(),
		SyncTime:       time.Duration(s.syncs.total.Load()),
		Synced:         max(s.synced.Load(), s.snapshotIndex.Load()),
		Full:           s.full.Load(),
		RewrittenFiles: s.watch.rewritten.Load(),
		Unsaved:        s.Unsaved() != nil,
	}
}

// Package store keeps a data directory: one snapshot, and the log of the records
// that follow it. Both hold effects, whose bytes the store does not interpret.
//
// A record goes from [Store.Append] (log_append.go) through a sync (log_sync.go)
// to [Store.Released] (log_release.go). The engine sends no reply before Released
// has reached the last record that the reply could reveal. Start reading at
// log_release.go, which states that invariant.
//
// # Files
//
// Each prefix is one part:
//
//	store, close, stats  opening and closing a Store, and its counters
//	log_*                appending, syncing, reading and truncating the log, and its disk space
//	snapshot*            taking, reading, sending, receiving and installing a snapshot
//	segments             when a segment file of cold stream blocks may be removed
//	state_*              the few bytes that a Raft group's member or a replica keeps beside the log
//	watch*               writing again the files that another program removes or overwrites
//	recovery*            a start: replaying, telling a torn tail from damage, and making the result durable
//	directory*           file names and locking; making a directory, also by an import or a restore
//	check, repair*       `millrace check`, which works on a stopped broker's directory
//	damage               the error for synced data that cannot be read
//
// Package frame has the byte format of these files.
//
// # Goroutines and locks
//
// One caller at a time, the writer, adds records. On a single node that is the loop,
// which calls Append. On a replica it is the link's goroutine, and in a Raft group
// whichever goroutine holds the Raft node's lock; those call Put. The syncer adds
// only sync markers, under mu. Any goroutine may call Last, Released, Stats and
// the reading methods of [journal.Log].
//
// An open Store runs four goroutines of its own: runSyncer syncs in the
// background, runPreallocator prepares the next log file, runSweeper removes
// segment files, and runWatcher looks for changed files and records the log's end.
//
// Locks are taken in this order:
//
//	watch.mu, publishMu, endMu, syncMu, mu, openFiles.changing, openFiles.mu
package store

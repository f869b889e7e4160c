// Package room keeps track of whether the log has room on the disk, and tells the operator when that changes.
package room

import (
	"errors"
	"log/slog"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const (
	// RetryInterval is how often a full disk is tried again.
	RetryInterval = 100 * time.Millisecond
	// marginBytes must fit before a shortage counts as over. Without it a small write would end the shortage, and the next begin it again.
	marginBytes = 256 << 10

	errDiskFull     command.Error = "MISCONF Errors writing to the log: the disk is full. Writes are refused until there is room."
	errFilesMissing command.Error = "MISCONF Errors writing to the log: its files have been removed. Writes are refused until they can be written again: see the broker's log."
)

// Tracker knows three degrees of shortage: Low, Full and OpenRecordTooLarge. More than one may hold at a time.
type Tracker struct {
	store  *store.Store
	logger *slog.Logger
	dir    string
	// OnChange is called when Full has changed.
	OnChange func()

	low, full, openRecordTooLarge bool
	failure                       error
}

// New returns a tracker for the log of a store, which is in dir.
func New(s *store.Store, dir string, logger *slog.Logger) *Tracker {
	return &Tracker{store: s, dir: dir, logger: logger, OnChange: func() {}}
}

// Low reports whether only the reserve is left. Producers are refused, so that consumers can go on and make room.
func (t *Tracker) Low() bool { return t.low }

// Full reports whether the last write that was asked about did not fit.
func (t *Tracker) Full() bool { return t.full }

// OpenRecordTooLarge reports whether the open record has outgrown the room that was kept for it, and does not fit.
// Its changes are already in memory, so no reply may leave until it does.
func (t *Tracker) OpenRecordTooLarge() bool { return t.openRecordTooLarge }

// Short reports whether there is a shortage of any degree.
func (t *Tracker) Short() bool { return t.low || t.full || t.openRecordTooLarge }

// Err returns the fault, other than lack of room, that the store has met while making room. It is final.
func (t *Tracker) Err() error { return t.failure }

// Ensure returns nil if a record of that size fits, and otherwise the error for a client.
func (t *Tracker) Ensure(bytes int) error {
	err := t.store.EnsureRoom(bytes)
	if err == nil && !t.full {
		return nil
	}
	full := errors.Is(err, store.ErrFull)
	if err != nil && !full {
		t.failure = err
		return err
	}
	var refusal error
	switch {
	case errors.Is(err, store.ErrFilesMissing):
		refusal = errFilesMissing // The store has logged the cause.
	case !full:
		t.logger.Info("the disk has room again")
	case t.full:
		refusal = errDiskFull
	default:
		refusal = errDiskFull
		t.logger.Error("the disk is full: writes are refused until there is room", "dir", t.dir)
	}
	t.full = full
	t.OnChange()
	return refusal
}

// EnsureReserve follows Ensure for a write that adds data. It returns nil if the record also leaves the reserve free.
func (t *Tracker) EnsureReserve(bytes int) error {
	err := t.store.EnsureReserve(bytes)
	if err == nil {
		return nil
	}
	if !errors.Is(err, store.ErrFull) {
		t.failure = err
		return err
	}
	if !t.low {
		t.logger.Error("the disk is full: the rest of the log is kept for consumers", "dir", t.dir)
	}
	t.low = true
	return errDiskFull
}

// EnsureOpenRecord is Ensure for the open record, whose changes have been made. It reports whether that can be logged now.
func (t *Tracker) EnsureOpenRecord(bytes int) bool {
	fits := t.Ensure(bytes) == nil
	if !fits && !t.openRecordTooLarge && t.failure == nil {
		t.logger.Error("a write was larger than the room left on the disk; all replies wait until there is room", "bytes", bytes)
	}
	t.openRecordTooLarge = !fits
	return fits
}

// Retry looks whether a shortage is over. openBytes is the size of the open record.
func (t *Tracker) Retry(openBytes int) {
	if t.full && !t.openRecordTooLarge {
		_ = t.Ensure(openBytes + marginBytes) // Only the state that it sets is wanted.
		return
	}
	if !t.low {
		return
	}
	if err := t.EnsureReserve(openBytes + marginBytes); err == nil {
		t.low = false
		t.logger.Info("the disk has room for producers again")
	}
}

// Forget ends every shortage. It is for an engine that begins to follow, whose log replication then writes.
func (t *Tracker) Forget() { t.low, t.full, t.openRecordTooLarge = false, false, false }

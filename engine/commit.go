package engine

import (
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	// maxRecordBytes is where a record is ended without waiting for Commit. A single command may make a larger one.
	maxRecordBytes = 2 << 20
	gatherBytes    = 256 << 10
	// effectSlack allows for what a command logs beyond twice its request.
	effectSlack = 1024

	errDiskFull     command.Error = "MISCONF Errors writing to the log: the disk is full. Writes are refused until there is room."
	errFilesMissing command.Error = "MISCONF Errors writing to the log: its files have been removed. Writes are refused until they can be written again: see the broker's log."
)

var errAbandoned = errors.New("a script was given up halfway")

// logState is how the log is faring.
type logState struct {
	full bool
	low  bool // what room is left is kept for consumers
	// held means that the open record outgrew the room that was kept for it, on
	// a full disk. Its changes are in memory, so no reply may leave until it fits.
	held       bool
	failure    error
	released   uint64 // what Released has last returned
	freshBytes int64  // logged since the last Tick
}

// Commit logs the changes since the last Commit as one record. Output that
// sessions have been given so far may be sent once Released reaches the mark.
func (e *Engine) Commit() (mark uint64) {
	e.timed = nil
	r := &e.replica
	pending := len(e.finished()) > 0 && (e.gathering() || !e.commit()) || e.abandoned
	switch {
	case r.quorum != nil:
		mark, r.unconfirmed = r.quorum.Watermark(r.unconfirmed && !pending), r.unconfirmed && pending
	case !r.following:
		mark = e.store.Last()
	}
	if pending || r.astray && r.quorum != nil {
		mark++
	}
	r.lastMark = mark + r.markOffset
	return r.lastMark
}

// gathering reports whether the open record is left to grow, since each one costs every node of a group a sync and some messages.
func (e *Engine) gathering() bool {
	q := e.replica.quorum
	return q != nil && e.space.Log.Len() < gatherBytes && !e.pause.held && q.Busy()
}

// Released returns the highest mark that is as durable as the settings ask.
// After an error nothing more may be sent, and only Close may follow.
func (e *Engine) Released() (uint64, error) {
	mark, err := e.ownReleased()
	if e.log.failure != nil {
		return 0, e.log.failure
	}
	if !e.store.Emptied() { // Otherwise a crash could lose the newest changes, synced or not.
		e.log.released = mark + e.replica.markOffset
	}
	return e.log.released, err
}

// ownReleased counts as the present role does. A follower shows only what has committed, so its marks stand still.
func (e *Engine) ownReleased() (uint64, error) {
	mark, err := e.store.Released()
	if r := &e.replica; r.quorum != nil {
		return r.quorum.Released(), err
	} else if r.following {
		return 0, err
	}
	return mark, err
}

func (e *Engine) appendRecord(effects []byte) error {
	r := &e.replica
	switch {
	case r.following:
		return errors.New("a follower has changed its data")
	case r.quorum == nil:
		return e.store.Append(effects)
	}
	// The record's commit also proves that this node led when all before it ran.
	if at, ok := r.quorum.Propose(effects); ok {
		r.at, r.unconfirmed = at, false
	} else {
		r.astray = true
	}
	return nil
}

// finished returns the effects of the commands that have ended.
func (e *Engine) finished() []byte {
	if e.busy {
		return e.space.Log.Head()
	}
	return e.space.Log.Run()
}

// commit reports whether the open record has gone to the store.
func (e *Engine) commit() bool {
	if e.abandoned || e.log.failure != nil {
		return false
	}
	e.stampRecord()
	record, start := e.withFormatStep(e.finished()), e.options.Clock.Elapsed()
	if e.checkRoom(len(record)) != nil {
		if !e.log.held && e.log.failure == nil {
			e.options.Logger.Error("a write was larger than the room left on the disk; all replies wait until there is room", "bytes", len(record))
		}
		e.log.held = true
		return false
	}
	if e.log.failure = e.appendRecord(record); e.log.failure != nil {
		return false
	}
	e.noteFormatLogged()
	e.log.held = false
	e.log.freshBytes += int64(len(record))
	e.batches.end(len(record))
	if e.busy {
		e.space.Log.DropHead()
	} else {
		e.space.Log.Reset()
	}
	e.elapsed = e.options.Clock.Elapsed()
	e.stats.Event("aof-fsync-always", e.space.Now, e.elapsed-start)
	return true
}

// commitAll is for what must not go on while a record is open.
func (e *Engine) commitAll() error {
	switch {
	case e.abandoned:
		return errAbandoned
	case e.space.Log.Len() == 0 || e.commit() || e.log.failure != nil:
		return e.log.failure
	}
	return store.ErrFull
}

// keepRoom makes sure, before a write runs, that the log can take what it will probably add.
// One that adds data must also leave the reserve, so that consumers can go on when the disk is full.
func (e *Engine) keepRoom(flags command.Flags, requestBytes int) error {
	bytes := e.space.Log.Len() + 2*requestBytes + effectSlack
	err := e.checkRoom(bytes)
	if err == nil && flags.Has(command.DenyOOM) {
		err = e.checkReserve(bytes)
	}
	e.roomKept = err == nil
	return err
}

// checkReserve leaves it to Tick to end the low state, since a small write may fit where the next does not.
func (e *Engine) checkReserve(bytes int) error {
	err := e.store.Reserve(bytes)
	if err == nil {
		return nil
	}
	if !errors.Is(err, store.ErrFull) {
		e.log.failure = err
		return err
	}
	if !e.log.low {
		e.options.Logger.Error("the disk is full: the rest of the log is kept for consumers", "dir", e.settings.Dir)
	}
	e.log.low = true
	return errDiskFull
}

func (e *Engine) checkRoom(bytes int) error {
	err := e.store.Room(bytes)
	if err == nil && !e.log.full {
		return nil
	}
	full := errors.Is(err, store.ErrFull)
	switch {
	case err != nil && !full:
		e.log.failure = err
		return err
	case errors.Is(err, store.ErrFilesMissing): // The store has said so.
	case full && !e.log.full:
		e.options.Logger.Error("the disk is full: writes are refused until there is room", "dir", e.settings.Dir)
	case !full:
		e.options.Logger.Info("the disk has room again")
	}
	e.log.full = full
	e.chooseExpiryMode()
	if errors.Is(err, store.ErrFilesMissing) {
		return errFilesMissing
	}
	if full {
		return errDiskFull
	}
	return nil
}

// writable reports whether the engine may make changes of its own accord.
func (e *Engine) writable() bool {
	return !e.log.full && !e.log.held && !e.pause.on && !e.replica.following && !e.replica.mirroring
}

func (e *Engine) chooseExpiryMode() {
	if e.log.full || e.pause.on || e.replica.following || e.replica.mirroring {
		e.space.Expiry = keyspace.HideExpired
	} else {
		e.space.Expiry = keyspace.RemoveExpired
	}
}

func syncPolicy(s *settings.Values) store.SyncPolicy {
	return [...]store.SyncPolicy{
		settings.FsyncAlways:   store.SyncAlways,
		settings.FsyncEverySec: store.SyncEverySecond,
		settings.FsyncNo:       store.SyncNever,
	}[s.AppendFsync]
}

// Reconfigure readies the log for new settings. The caller then copies them over the present ones.
func (e *Engine) Reconfigure(next *settings.Values) error {
	if next.AppendOnly != e.settings.AppendOnly {
		if e.depth > 1 {
			return errors.New("appendonly cannot be changed inside a transaction")
		}
		err := e.commitAll()
		if err == nil && next.AppendOnly {
			err = e.Snapshot() // The log must have something to start from.
		}
		if err == nil {
			err = e.store.SetLogOff(!next.AppendOnly)
		}
		if err != nil {
			return err
		}
	}
	return e.store.SetPolicy(syncPolicy(next))
}

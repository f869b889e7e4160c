package engine

import (
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// applyBytes is about how much log a follower applies between two looks at its clients.
const applyBytes = 256 << 10

// stepFollower brings the data a little closer to what the log has committed, and reports whether there is more to do.
func (e *Engine) stepFollower() (more bool) {
	if e.log.failure != nil {
		return false
	}
	r := &e.replica
	r.heard = min(r.heard, e.store.Last()) // Records that take the place of others bring new messages.
	logged, committed := e.store.Standing(r.at)
	switch {
	case r.astray || !logged:
		e.log.failure = e.reload()
	case r.loading != nil:
		e.log.failure = e.loadChunk()
	case !committed:
		// A deposed leader's last records may yet commit. Until that is known, its data is neither served nor dropped.
		return false
	default:
		more, e.log.failure = e.applyRecords()
		return more
	}
	return true
}

// reload drops all data, and begins to load the snapshot.
func (e *Engine) reload() (err error) {
	r := &e.replica
	e.stopLoading()
	if job := e.saving.job; job != nil {
		job.Cancel()
		e.saving.job, e.saving.wanted = nil, len(e.saving.served)+len(e.saving.next) > 0
		e.saving.next, e.saving.served = append(e.saving.next, e.saving.served...), nil
	}
	r.astray, r.doubtful = false, true
	e.space.OnMessage = nil // A repair makes records into chunks, old messages and all.
	e.time = timekeeping{}  // The snapshot may be of another history, with another clock.
	e.beginLoad()
	if r.loading, err = e.store.OpenSnapshot(); err != nil {
		return err
	}
	r.at = r.loading.Position()
	r.heard = min(r.heard, e.store.Committed())
	e.options.Logger.Info("loading the data anew", "snapshot_record", r.at.Index)
	return nil
}

func (e *Engine) loadChunk() error {
	chunk, err := e.replica.loading.Next()
	if errors.Is(err, io.EOF) {
		err = e.endLoad()
		e.stopLoading()
		e.store.SetInventory(e.segments.Inventory())
		e.store.SweepSoon()
		return err
	} else if err != nil {
		return err
	}
	return e.load(chunk)
}

func (e *Engine) stopLoading() {
	if r := &e.replica; r.loading != nil {
		r.loading.Close()
		r.loading = nil
	}
}

func (e *Engine) applyRecords() (more bool, err error) {
	r, committed := &e.replica, e.store.Committed()
	records, err := e.store.Read(r.at, committed, applyBytes)
	switch {
	case errors.Is(err, journal.ErrGone) && e.store.Emptied():
		return false, fmt.Errorf("record %d was in a file that another program has truncated or overwritten", r.at.Index+1)
	case errors.Is(err, journal.ErrGone):
		return true, nil // A snapshot has just been installed.
	case err != nil:
		return false, err
	}
	for _, record := range records {
		if !record.Members {
			if err := e.applyRecord(record); err != nil {
				return false, fmt.Errorf("applying record %d: %w", record.Index, err)
			}
		}
		r.at, r.heard = record.Position, max(r.heard, record.Index)
	}
	// Clients are not shown older data than they were before a reload.
	if r.doubtful && r.at.Index >= min(r.heard, committed) {
		r.doubtful = false
	}
	e.serveWaiters()
	return r.at.Index < committed, nil
}

func (e *Engine) applyRecord(record journal.Record) error {
	if e.space.OnMessage = nil; record.Index > e.replica.heard {
		e.space.OnMessage = e.deliverFunc
	}
	e.log.freshBytes += int64(len(record.Payload))
	stamp := e.space.Stamp
	err := e.space.Apply(record.Payload)
	e.hearStamp(stamp)
	e.tiers.Spill()
	return err
}

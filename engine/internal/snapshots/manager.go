// Package snapshots decides when a snapshot is taken, and takes it a slice at a time. Taking one is also how the log is compacted.
package snapshots

import (
	"errors"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/storage/saver"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// A step walks at least minWalkBytes of the keyspace, and more under heavy writes, so that a snapshot outruns the log.
const (
	minWalkBytes = 64 << 10
	maxWalkBytes = 256 << 10
)

var errUncommitted = errors.New("the data holds changes that have not committed yet")

// Manager takes one engine's snapshots, one at a time.
type Manager struct {
	parts    Parts
	schedule schedule
	erasure  erasure

	wanted bool
	next   []*sessions.Session // whose SAVE waits for a snapshot to start

	// A snapshot holds the data exactly as one record of the log leaves it, since the log after that record is replayed on
	// top of it. So it starts only with no open record, and in a role that is AtRecord. In a Raft group that record may yet
	// be replaced by another leader's, and a snapshot of it would make a lost write permanent. So job makes no progress, and
	// cannot end, until the record at has committed; if the data is loaded again meanwhile, job is cancelled.
	job    *saver.Job
	at     journal.Position
	served []*sessions.Session // whose SAVE waits for job

	startedAt      time.Duration
	changesAtStart int64 // the keyspace's count when job started
	loggedBytes    int64 // the commit pipeline's count at the last step
	lineageLost    bool

	count         int64 // of those that have succeeded
	lastUnixMilli int64 // when the last of them ended
	lastTook      time.Duration
}

// New returns a manager for data that has just been loaded.
func New(p Parts) *Manager {
	m := &Manager{parts: p, lastUnixMilli: p.Space.Now}
	m.schedule = schedule{parts: &m.parts, lastEndedAt: p.Clock.Elapsed(), savedChanges: p.Space.Changes}
	m.erasure = erasure{parts: &m.parts}
	return m
}

// Request has a snapshot taken soon.
func (m *Manager) Request() { m.wanted = true }

func (m *Manager) active() bool { return m.wanted || m.job != nil }

// TakeNow takes a whole snapshot before it returns.
func (m *Manager) TakeNow() error {
	p := &m.parts
	if m.job != nil {
		if !p.Pipeline.HasCommitted(m.at) {
			return errUncommitted
		}
		m.end(m.job.Finish())
	}
	if err := p.Pipeline.EndRecordNow(); err != nil {
		return err
	}
	if !p.atRecord() || !p.Pipeline.HasCommitted(p.Pipeline.Position()) {
		return errUncommitted
	}
	p.Tiers.SpillAllForSnapshot()
	m.start()
	err := m.job.Finish()
	m.end(err)
	return err
}

// Step starts a snapshot if one is wanted or due, and takes the running one a slice further.
func (m *Manager) Step() {
	logged := m.parts.Pipeline.LoggedBytes()
	budget := min(minWalkBytes+logged-m.loggedBytes, maxWalkBytes)
	m.loggedBytes = logged
	erased := m.erasure.step()
	if erased {
		m.wanted = true
	}
	if m.job == nil && (m.wanted || m.schedule.due()) {
		m.tryStart()
	}
	if m.job == nil {
		return
	}
	if m.parts.Pipeline.HasCommitted(m.at) {
		m.job.Step(budget)
	}
	if ended, err := m.job.Result(); ended {
		m.end(err)
	}
}

// Sleep returns how long it is until Step has work, unless the loop is woken.
func (m *Manager) Sleep() time.Duration {
	switch {
	case m.erasure.runnable() || m.runnable():
		return 0
	case m.erasure.wanted:
		return min(m.schedule.sleep(), pollInterval)
	}
	return m.schedule.sleep()
}

func (m *Manager) runnable() bool {
	p := &m.parts
	if m.job != nil {
		return m.job.Runnable() && p.Pipeline.HasCommitted(m.at)
	}
	return m.wanted && !p.Tiers.SnapshotSpillWaits() && !p.Room.OpenRecordTooLarge() && p.atRecord() && !m.behindClobberedLog()
}

// tryStart starts a snapshot if all is ready. If not, the next step calls it again.
func (m *Manager) tryStart() {
	p := &m.parts
	if err := p.Pipeline.EndRecordNow(); err != nil || !p.atRecord() {
		return
	}
	// A leader's data stays at its last write while changes of members are logged, so it has to be moved past those.
	if p.Role.Current().Leads() && m.behindClobberedLog() {
		p.Pipeline.Fail(p.Pipeline.LogEmptyRecord())
	}
	if !p.atRecord() || m.behindClobberedLog() {
		return
	}
	m.wanted = true
	spilled := p.Tiers.SpillForSnapshot()
	if spilled {
		m.start()
	}
}

// behindClobberedLog reports whether a snapshot would still need a part of the log that another program has truncated or overwritten.
func (m *Manager) behindClobberedLog() bool {
	p := &m.parts
	return p.Store.Clobbered() && !p.Role.Current().OwnsLog() && p.Pipeline.Position().Index < p.Store.ClobberedThrough()
}

func (m *Manager) start() {
	p := &m.parts
	m.at = p.Pipeline.Position()
	p.Space.Lineage = m.Lineage(m.at.Index)
	p.Tiers.BeginSnapshot(p.Clock.Elapsed())
	file := p.Store.StartSnapshotAt(m.at)
	file.ErasedBefore = m.erasure.snapshotStarts()
	if p.Room.Low() || p.Room.Full() || p.Tiers.WriteFailing() || disk.IsFull(m.schedule.lastErr) {
		file.UseHeadroom()
	}
	m.job = saver.Start(p.Space, file, p.Tiers.MaxUnspilled(), p.Wake)
	m.wanted = false
	m.served, m.next = m.next, nil
	m.startedAt = p.Clock.Elapsed()
	m.changesAtStart = p.Space.Changes
}

func (m *Manager) end(err error) {
	p := &m.parts
	now := p.Clock.ReadElapsed()
	m.job = nil
	m.lastTook = now - m.startedAt
	m.schedule.lastEndedAt = now
	m.schedule.lastErr = err
	p.Tiers.EndSnapshot(err == nil, now)
	if err == nil {
		m.schedule.savedChanges = m.changesAtStart
		m.lastUnixMilli = p.Clock.UnixMilli()
		m.count++
		p.Logger.Info("saved a snapshot", "bytes", p.Store.Stats().SnapshotBytes, "took", m.lastTook.Round(time.Millisecond))
	} else {
		p.Logger.Error("cannot save a snapshot", "error", err)
	}
	for _, s := range m.served {
		if err == nil {
			p.Sessions.Resume(s, s.Out.OK)
		} else {
			p.Sessions.Resume(s, func() { p.Sessions.ReplyError(s, err) })
		}
	}
	m.served = nil
	m.erasure.snapshotEnded(err)
}

// Restart is called when the data is dropped, to be loaded again. Those who were waiting get a snapshot of the new data.
func (m *Manager) Restart() {
	if m.job != nil {
		m.Cancel()
		m.next = append(m.next, m.served...)
		m.served = nil
		m.wanted = len(m.next) > 0
	}
	m.erasure.restart()
}

// Cancel gives up the running snapshot, if there is one.
func (m *Manager) Cancel() {
	if m.job != nil {
		m.job.Cancel()
		m.job = nil
	}
}

// Forget stops a session's SAVE from being answered.
func (m *Manager) Forget(s *sessions.Session) {
	isThis := func(other *sessions.Session) bool { return other == s }
	m.next = slices.DeleteFunc(m.next, isThis)
	m.served = slices.DeleteFunc(m.served, isThis)
}

// AwaitErased returns a channel that gets the outcome once the latest snapshot holds nothing that has been deleted by now.
func (m *Manager) AwaitErased() <-chan error { return m.erasure.await() }

// RequestErased is AwaitErased for replication, which asks again until the log's bounds show the result.
func (m *Manager) RequestErased() { m.erasure.request() }

// Lineage returns the history of the data up to a record: what the snapshot has kept of it, and then the log's.
func (m *Manager) Lineage(through uint64) journal.Lineage {
	if m.lineageLost {
		return nil
	}
	return m.parts.Space.Lineage.Extended(m.parts.Store.Lineage(through))
}

// DropLineage is for a repair that drops entries, after which the data no longer holds all that its history does.
func (m *Manager) DropLineage() { m.lineageLost = true }

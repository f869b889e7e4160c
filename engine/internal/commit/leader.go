package commit

import (
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// leader is the destination of an engine that leads a Raft group. It proposes records, and replication writes the log.
// The quorum numbers the watermarks, and releases one once a majority has synced all records before it.
type leader struct {
	store    *store.Store
	role     *role.State
	quorum   journal.Quorum
	proposed journal.Position

	// unconfirmed means that a command has seen the data, and nothing is on its way that proves this node still led then.
	// A leader that has been cut off does not know that another has taken over, so its data may be stale.
	// The commit of any later record is such a proof. If there is none, the next watermark asks the quorum for one.
	// Without this, a read could miss a write that the new leader has already acknowledged.
	unconfirmed bool
}

// append does not fail when the proposal is refused. The changes stay in memory, where no released reply can have seen them,
// until the engine steps down and loads its data again.
func (l *leader) append(record []byte) error {
	at, accepted := l.quorum.Propose(record)
	if !accepted {
		l.role.Become(role.DivergedLeader)
		return nil
	}
	l.proposed = at
	l.unconfirmed = false
	return nil
}

// busy is worth waiting for, since each record costs every node of the group a sync and some messages.
func (l *leader) busy() bool { return l.quorum.Busy() }

func (l *leader) noteAccess() { l.unconfirmed = true }

// watermark must not ask for a confirmation while there are unlogged changes. Their output waits for the quorum's next number,
// so that number has to go to the record that will hold them. A confirmation would take it, and release that output before
// the record has committed. Nothing is lost by waiting: that record's commit confirms the reads too.
func (l *leader) watermark(unlogged bool) uint64 {
	confirm := l.unconfirmed && !unlogged
	if confirm {
		l.unconfirmed = false
	}
	last := l.quorum.IssueWatermark(confirm)
	// A diverged leader's changes are unlogged for good, so its output waits for a record that never comes.
	return after(last, unlogged || l.role.Current() == role.DivergedLeader)
}

func (l *leader) released() (uint64, error) {
	_, err := l.store.Released()
	return l.quorum.Released(), err
}

func (l *leader) position() journal.Position { return l.proposed }

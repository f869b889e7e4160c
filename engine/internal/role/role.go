// Package role says what part an engine plays in replication, and how that may change.
package role

// Role is an engine's part in replication. An engine has exactly one at a time.
type Role uint8

// The roles.
const (
	// Opening reads the data directory at the start, before there is any client.
	Opening Role = iota

	// Single writes its own log: a lone node, or the primary of REPLICAOF replicas.
	Single
	// Mirror writes its own log too, but every change comes from a Redis primary.
	// It is also the role of any replica until it knows what its primary is.
	Mirror

	// Leader leads a Raft group, to which it proposes its records.
	Leader
	// DivergedLeader has had a proposal refused, because it has lost its leadership. Its data holds
	// changes that no record does. It lasts until replication notices, and makes it follow.
	DivergedLeader

	// Follower applies the records that replication writes to its log, once they have committed.
	Follower
	// Unsettled is a follower that must not show its data yet. Either it has just stepped down, and its
	// last records may or may not commit, or it has just loaded a snapshot that is older than what it has shown.
	Unsettled
	// Diverged is a follower whose data holds changes that no record does, so that it must be loaded again.
	Diverged
	// Loading is a follower that has dropped its data, and reads its snapshot a chunk at a time.
	Loading
)

// traits is a set of facts about a role.
type traits uint8

const (
	writes traits = 1 << iota
	writesInBackground
	leads
	serves
	atRecord
)

// roles gives each role its traits, and the roles that may come next.
var roles = [...]struct {
	name   string
	traits traits
	next   []Role
}{
	Opening:        {"opening", 0, []Role{Single, Follower}},
	Single:         {"single", writes | writesInBackground | serves | atRecord, []Role{Mirror, Follower}},
	Mirror:         {"mirror", writes | serves | atRecord, []Role{Single, Follower}},
	Leader:         {"leader", writes | writesInBackground | leads | serves | atRecord, []Role{DivergedLeader, Unsettled, Diverged}},
	DivergedLeader: {"diverged leader", writes | writesInBackground | leads | serves, []Role{Diverged}},
	Follower:       {"follower", serves | atRecord, []Role{Single, Mirror, Leader, Loading}},
	Unsettled:      {"unsettled follower", 0, []Role{Follower, Loading}},
	Diverged:       {"diverged follower", 0, []Role{Loading}},
	Loading:        {"loading follower", 0, []Role{Unsettled}},
}

func (r Role) String() string { return roles[r].name }

func (r Role) has(t traits) bool { return roles[r].traits&t != 0 }

// Follows reports whether the data changes only by applying the log.
func (r Role) Follows() bool { return !r.has(writes) }

// WritesInBackground reports whether the engine changes data of its own accord: by timers, expiry and eviction.
func (r Role) WritesInBackground() bool { return r.has(writesInBackground) }

// Leads reports whether the engine sends its records to a Raft group.
func (r Role) Leads() bool { return r.has(leads) }

// OwnsLog reports whether the engine writes the log itself, so that no other node can replace a record once it is written. It may not be synced yet.
func (r Role) OwnsLog() bool { return !r.Follows() && !r.Leads() }

// Serves reports whether commands may see the data. A diverged leader's may, since their replies are never released.
func (r Role) Serves() bool { return r.has(serves) }

// AtRecord reports whether the data, apart from the open record, is what some record of the log leaves. A snapshot needs that.
func (r Role) AtRecord() bool { return r.has(atRecord) }

// Package status tells clients how replication stands, whichever mode is in use: ROLE, INFO, WAIT and WAITAOF.
package status

import (
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
)

// View is how a node stands at one moment.
type View struct {
	At       journal.Position // of its data
	Synced   uint64           // the index of the last record that is synced on its own disk
	Upstream *Upstream        // nil on a primary
	Replicas []Replica
	// IgnoredSetting is what the setting `replicaof` says, if an earlier REPLICAOF has overruled it.
	IgnoredSetting string
	// ReplicaAhead is the host of a replica that does not follow this node, which lacks its writes.
	ReplicaAhead string
}

// Phase is how far a link to a primary has come, in the words of ROLE.
type Phase string

// The phases.
const (
	Connecting Phase = "connecting"
	Syncing    Phase = "sync"
	Connected  Phase = "connected"
)

// Upstream is the primary, as a node that follows it sees it.
type Upstream struct {
	settings.Endpoint
	Phase   Phase
	Offset  int64
	Silence time.Duration // since it was last heard, or since the link went down; negative if it has never been up
	Fault   error         // why the link is down
	// HistoryLost means that the link is down because the primary lacks writes that this node has.
	HistoryLost bool
	// NeverSynced means that the data here has never been a copy of a primary's.
	NeverSynced bool
	// OwnReplica means that the primary follows this node in turn, so that neither takes writes.
	OwnReplica bool
}

// Replica is a node that follows this one.
type Replica struct {
	settings.Endpoint
	Online           bool // its first sync is over
	Received, Synced uint64
	Silence          time.Duration
}

// Role answers ROLE.
func (v View) Role(c *command.Call) error {
	w := c.Reply
	if up := v.Upstream; up != nil {
		w.Array(5)
		w.BulkString("slave")
		w.BulkString(up.Host)
		w.Int(up.Port)
		w.BulkString(string(up.Phase))
		if up.Phase == Connected {
			w.Int64(up.Offset)
		} else {
			w.Int(-1)
		}
		return nil
	}
	w.Array(3)
	w.BulkString("master")
	w.Int64(int64(v.At.Index))
	start := w.Len()
	listed := 0
	for _, r := range v.Replicas {
		if r.Online {
			w.Strings(r.Host, fmt.Sprint(r.Port), fmt.Sprint(r.Received))
			listed++
		}
	}
	w.ArrayAt(start, listed)
	return nil
}

// GoodReplicas counts the replicas that are online and were heard from within maxLag, for min-replicas-to-write.
func (v View) GoodReplicas(maxLag time.Duration) (count int) {
	for _, r := range v.Replicas {
		if r.Online && r.Silence.Truncate(time.Second) <= maxLag {
			count++
		}
	}
	return count
}

// Report writes INFO's section on replication.
func (v View) Report(s *info.Section, values *settings.Values) {
	if v.Upstream == nil {
		s.Text("role", "master")
	} else {
		s.Text("role", "slave")
		v.Upstream.report(s)
		priority := values.ReplicaPriority
		if v.Upstream.NeverSynced {
			priority = 0 // Redis Sentinel must not promote a node without the data.
		}
		s.Int("slave_priority", priority)
		s.Flag("slave_read_only", true)
	}
	if v.IgnoredSetting != "" {
		s.Text("replicaof_ignored", v.IgnoredSetting)
	}
	if v.ReplicaAhead != "" {
		s.Text("replica_ahead", v.ReplicaAhead)
	}
	s.Int("connected_slaves", len(v.Replicas))
	if values.MinReplicasToWrite > 0 && values.MinReplicasMaxLag > 0 {
		s.Int("min_slaves_good_slaves", v.GoodReplicas(values.MinReplicasMaxLag))
	}
	for i, r := range v.Replicas {
		state := "send_bulk"
		if r.Online {
			state = "online"
		}
		s.Text(fmt.Sprint("slave", i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d", r.Host, r.Port, state, r.Received, r.Silence/time.Second))
	}
	s.Text("master_replid", fmt.Sprintf("%040x", v.At.Term))
	s.Int64("master_repl_offset", int64(v.At.Index))
}

func (up *Upstream) report(s *info.Section) {
	silence := int64(-1)
	if up.Silence >= 0 {
		silence = int64(up.Silence / time.Second)
	}
	s.Text("master_host", up.Host)
	s.Int("master_port", up.Port)
	if up.Phase == Connected {
		s.Text("master_link_status", "up")
		s.Int64("master_last_io_seconds_ago", silence)
	} else {
		s.Text("master_link_status", "down")
		s.Int("master_last_io_seconds_ago", -1)
		s.Int64("master_link_down_since_seconds", silence)
	}
	if up.Fault != nil {
		s.Text("master_link_error", up.Fault.Error())
	}
	s.Flag("master_history_lost", up.HistoryLost)
	s.Flag("master_never_synced", up.NeverSynced)
	s.Flag("master_is_own_replica", up.OwnReplica)
	s.Flag("master_sync_in_progress", up.Phase == Syncing)
	s.Int64("slave_repl_offset", up.Offset)
}

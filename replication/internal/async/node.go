// Package async is replication by REPLICAOF. A primary sends a snapshot and then its log, and waits for nobody.
//
// A Node belongs to the loop. Each link has goroutines of its own, which use the log directly, and reach
// everything else by Host.Do.
//
//	replicaof.go  changing between primary and replica
//	state.go      what a node stores about its primaries
//	feed.go       a primary's side of a link; fullsync.go has how it sends a snapshot
//	link.go       a replica's side, which makes one connection (attempt.go) after another
//	follow.go     following a Millrace; redis.go has following a Redis
//	ack.go        a replica's acknowledgements
//	history.go    whether a full sync may replace a replica's data, and keeping what it would lose
//	wire.go       the protocol
package async

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/host"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

const (
	errReadOnly    command.Error = "READONLY You can't write against a read only replica."
	errNoReplicas  command.Error = "NOREPLICAS Not enough good replicas to write."
	errStale       command.Error = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
	errNeverSynced command.Error = "MASTERDOWN This replica has never synced with its primary, so a backup of it would lack the primary's data. Back up the primary, or wait for master_link_status:up."

	// shutdownWait is how long a primary that stops waits for its replicas to catch up.
	shutdownWait = 3 * time.Second
)

var errLogNeeded = errors.New("replication needs `appendonly yes`")

// Node is a primary or a replica. Either may have replicas.
type Node struct {
	host.Host
	log  journal.Log
	role journal.RoleControl

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	link *link // to this node's primary; nil on a primary
	// switching means that the setting ReplicaOf has changed, and that Tick has yet to change the role and the link.
	switching bool
	// waitingCallers have sent REPLICAOF, and get their reply when switching ends.
	waitingCallers []*engine.Parked

	// The log has one writer at a time. While following is set, that is the link's goroutine, which copies the records
	// of a Millrace or installs a snapshot, and the engine only applies them. Otherwise it is the engine: as a primary,
	// or running the commands of a Redis, in which case redis is set. The log passes to the link only in a task
	// (follow), and back only in a task of that link or after link.stop has returned. Two writers would put records
	// out of order, which ends the process.
	following bool
	redis     *redisPosition
	// syncAlways is whether appendfsync is always, for the link's goroutine.
	syncAlways atomic.Bool

	state      state
	savedState string // as it is on disk
	// ignoredSetting is the setting `replicaof`, if it was out of date at the start.
	ignoredSetting *settings.Endpoint
	// ahead is the latest replica that was told that this node lacks its writes, unless it has synced all the same.
	ahead replicaAhead

	feeds []*feed // one for each replica of this node
	// WakeOnAck makes each acknowledgement from a replica wake the loop. It is set while a client is in WAIT or WAITAOF.
	WakeOnAck          atomic.Bool
	fullSyncs, resumes int64

	// The errors that the engine was last told to give.
	refuseReads, refuseWrites error
}

// New returns a replica if the settings name a primary. It connects at the first Tick.
func New(h host.Host) (*Node, error) {
	n := &Node{Host: h}
	n.log, n.role = h.Engine.Replication()
	n.ctx, n.cancel = context.WithCancel(context.Background())
	if len(h.Settings.Group) == 0 {
		if err := n.loadState(); err != nil {
			return nil, err
		}
	} else if isReplica(h.Settings) {
		return nil, errors.New("replicaof and group exclude each other")
	}
	n.switching = isReplica(h.Settings)
	if n.switching {
		if err := n.role.Mirror(); err != nil {
			return nil, err
		}
	}
	return n, n.Reconfigure(h.Settings)
}

func isReplica(v *settings.Values) bool { return v.ReplicaOf.Host != "" }

// Reconfigure checks settings that are about to hold.
func (n *Node) Reconfigure(next *settings.Values) error {
	if !next.AppendOnly && (isReplica(next) || len(n.feeds) > 0) {
		return errLogNeeded
	}
	if next.ReplBacklogSize != n.Settings.ReplBacklogSize && (n.following || len(n.feeds) > 0) {
		n.log.SetRetention(next.ReplBacklogSize)
	}
	n.restrict(next)
	return nil
}

// Tick does what commands and links have left for the time between commands. An error is the log's, and final.
func (n *Node) Tick() (switched bool, _ error) {
	switched = n.switching
	if switched {
		if err := n.switchPrimary(); err != nil {
			return true, err
		}
	}
	if n.link != nil {
		n.link.acknowledge()
	}
	n.restrict(n.Settings)
	return switched, nil
}

// restrict tells the engine which commands to refuse.
func (n *Node) restrict(v *settings.Values) {
	var reads, writes, backups error
	if isReplica(v) && !n.state.Synced {
		backups = errNeverSynced
	}
	n.role.RefuseBackup(backups)
	switch {
	case isReplica(v) || n.link != nil:
		writes = errReadOnly
		connected := n.link != nil && n.link.phase == status.Connected
		if !connected && !v.ReplicaServeStaleData {
			reads = errStale
		}
	case len(v.Group) > 0:
		return // The group decides.
	case v.MinReplicasToWrite > 0 && v.MinReplicasMaxLag > 0 && n.View().GoodReplicas(v.MinReplicasMaxLag) < v.MinReplicasToWrite:
		writes = errNoReplicas
	}
	if !errors.Is(reads, n.refuseReads) || !errors.Is(writes, n.refuseWrites) {
		n.refuseReads, n.refuseWrites = reads, writes
		n.role.Refuse(reads, writes)
	}
}

// View describes the node.
func (n *Node) View() status.View {
	var v status.View
	v.At, _ = n.role.Applied()
	if n.Settings.AppendOnly {
		v.Synced = n.log.Bounds().Synced
	}
	if n.link != nil {
		v.Upstream = n.link.describe(v.At)
	} else if isReplica(n.Settings) {
		v.Upstream = &status.Upstream{Endpoint: n.Settings.ReplicaOf, Phase: status.Connecting, Silence: -1}
	}
	if v.Upstream != nil {
		v.Upstream.NeverSynced = !n.state.Synced
	}
	if n.ignoredSetting != nil && *n.ignoredSetting != n.state.Primary {
		v.IgnoredSetting = describePrimary(*n.ignoredSetting)
	}
	if time.Since(n.ahead.askedAt) < aheadReportTime {
		v.ReplicaAhead, _, _ = net.SplitHostPort(n.ahead.addr)
	}
	for _, f := range n.feeds {
		v.Replicas = append(v.Replicas, f.describe())
	}
	return v
}

// Syncs counts the replicas that have been sent a snapshot, and those that have resumed.
func (n *Node) Syncs() (full, resumed int64) { return n.fullSyncs, n.resumes }

// Close ends all links, once the replicas have had a moment to catch up. Do must fail by then.
func (n *Node) Close() {
	if len(n.feeds) > 0 && n.link == nil {
		n.awaitReplicas()
	}
	n.cancel()
	n.running.Wait()
}

func (n *Node) awaitReplicas() {
	if err := n.log.Flush(); err != nil {
		return // The engine's Close reports it.
	}
	ctx, cancel := context.WithTimeout(n.ctx, shutdownWait)
	defer cancel()
	for _, f := range n.feeds {
		f.awaitApplied(ctx, n.log.Bounds().Committed)
	}
}

// do runs a task on the loop for a link, unless that link has been ended by then.
func (n *Node) do(ctx context.Context, task func() error) error {
	var result error
	err := n.Do(ctx, func() {
		result = ctx.Err()
		if result == nil {
			result = task()
		}
	})
	if err != nil {
		return err
	}
	return result
}

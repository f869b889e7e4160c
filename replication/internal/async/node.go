// Package async is replication by REPLICAOF. A primary sends a snapshot and then its log, and waits for nobody.
//
// A Node belongs to the engine's owner. Each link has goroutines of its own, which use the
// log directly, and reach everything else by Host.Do.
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

	// farewellTime is how long a primary that stops waits for its replicas to catch up.
	farewellTime = 3 * time.Second
)

var errLogNeeded = errors.New("replication needs `appendonly yes`")

// Node is a primary or a replica. Either may have replicas.
type Node struct {
	host.Host
	log  journal.Log
	role journal.Role

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	link       *link // nil on a primary
	switching  bool  // REPLICAOF has run, and the link has yet to follow suit
	following  bool  // the link writes the log
	askers     []*engine.Parked
	mirror     *mirror     // set while the data is a Redis's
	syncAlways atomic.Bool // appendfsync, for the link

	state      state
	savedState string // as it is on disk
	// ignoredSetting is the setting `replicaof`, if it was out of date at the start.
	ignoredSetting *settings.Endpoint
	// ahead is the latest replica that was told that this node lacks its writes, unless it has synced all the same.
	ahead replicaAhead

	feeds []*feed
	// Awaited makes each acknowledgement wake the owner.
	Awaited        atomic.Bool
	fulls, resumes int64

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
		n.log.Keep(next.ReplBacklogSize)
	}
	n.restrict(next)
	return nil
}

// Tick does what commands and links have left for the time between commands. An error is the log's, and final.
func (n *Node) Tick() (switched bool, _ error) {
	if switched = n.switching; switched {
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
		if !v.ReplicaServeStaleData && (n.link == nil || n.link.phase != status.Connected) {
			reads = errStale
		}
	case len(v.Group) > 0:
		return // The group decides.
	case v.MinReplicasToWrite > 0 && v.MinReplicasMaxLag > 0 && n.View().InTouch(v.MinReplicasMaxLag) < v.MinReplicasToWrite:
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
	if time.Since(n.ahead.askedAt) < aheadMemory {
		v.ReplicaAhead, _, _ = net.SplitHostPort(n.ahead.addr)
	}
	for _, f := range n.feeds {
		v.Replicas = append(v.Replicas, f.describe())
	}
	return v
}

// Syncs counts the replicas that have been sent a snapshot, and those that have resumed.
func (n *Node) Syncs() (full, resumed int64) { return n.fulls, n.resumes }

// Close ends all links, once the replicas have had a moment to catch up. Do must fail by then.
func (n *Node) Close() {
	if len(n.feeds) > 0 && n.link == nil && n.log.Flush() == nil {
		ctx, cancel := context.WithTimeout(n.ctx, farewellTime)
		defer cancel()
		for _, f := range n.feeds {
			f.awaitReceipt(ctx, n.log.Bounds().Committed)
		}
	}
	n.cancel()
	n.running.Wait()
}

// do runs an errand for a link, unless that has been ended.
func (n *Node) do(ctx context.Context, errand func() error) (err error) {
	if undone := n.Do(ctx, func() {
		if err = ctx.Err(); err == nil {
			err = errand()
		}
	}); undone != nil {
		return undone
	}
	return err
}

// Package group is a broker's membership of a Raft group: its settings, its commands and what it reports.
package group

import (
	"context"
	"errors"
	"net"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/replication/internal/host"
	"github.com/millrace-mq/millrace/replication/internal/peers"
)

// Group is a running member. Only the loop may use it.
type Group struct {
	*consensus.RoleController
	Self string // this node's address

	host    host.Host
	role    journal.RoleControl
	network *peers.Network
	// stopBy is when the broker stops even if it has not handed over. It is zero until the broker is to stop.
	stopBy time.Time
}

// Start joins or forms the group that the settings name.
func Start(h host.Host) (*Group, error) {
	v := *h.Settings // The links go by the settings of the start.
	self, err := ownAddress(&v)
	if err != nil {
		return nil, err
	}
	if err := Check(&v); err != nil {
		return nil, err
	}
	log, role := h.Engine.Replication()
	log.SetRetention(v.ReplBacklogSize)
	network, err := peers.Start(peers.Options{
		Node: consensus.Options{
			Name: v.GroupName, Self: self, List: slices.Sorted(slices.Values(v.Group)), Log: log, Logger: h.Logger, Wake: h.Wake,
		},
		Secret: v.GroupSecret, Timeout: v.GroupTimeout,
		Dial: func(ctx context.Context, addr string) (net.Conn, error) { return h.Dial(ctx, &v, addr) },
	})
	if err != nil {
		return nil, err
	}
	controller := consensus.NewRoleController(network.Node, role, h.Clients)
	return &Group{RoleController: controller, Self: self, host: h, role: role, network: network}, nil
}

// Check refuses settings under which a group could not keep its promise.
func Check(v *settings.Values) error {
	if !v.AppendOnly || v.AppendFsync != settings.FsyncAlways {
		return errors.New("a group needs `appendonly yes` and `appendfsync always`")
	}
	if v.MinReplicasToWrite > 0 {
		return errors.New("a group writes to a majority, and does not go by `min-replicas-to-write`")
	}
	return nil
}

// Status describes the group as this node sees it.
func (g *Group) Status() consensus.Status { return g.network.Node.Status() }

// Transfer has this node, the primary, hand over to the member at an address, or with "" to one that it chooses.
func (g *Group) Transfer(addr string) error { return g.network.Node.Transfer(addr) }

// Failover starts a handover, whichever member this node is.
func (g *Group) Failover() error { return g.network.Node.Failover() }

// AdvanceStop is called in each turn once the broker is to stop, and reports whether it is time to Close.
// On a primary the first call begins a handover.
func (g *Group) AdvanceStop() bool {
	status := g.Status()
	if g.stopBy.IsZero() {
		g.beginStop(status)
	}
	// The successor may need this node's vote, so this node stays until it knows of a new primary.
	handedOver := status.Phase == consensus.Follower && g.SteppedDown()
	// A primary is idle only if the handover has failed or was not possible, and no reply is left to wait for.
	return handedOver || g.Idle() || !time.Now().Before(g.stopBy)
}

func (g *Group) beginStop(status consensus.Status) {
	g.stopBy = time.Now()
	if status.Phase != consensus.Primary {
		return
	}
	g.stopBy = g.stopBy.Add(2 * g.host.Settings.GroupTimeout)
	err := g.Transfer("")
	if err != nil && len(status.Members) > 1 {
		g.host.Logger.Warn("cannot hand over before stopping", "error", err)
	}
	g.host.Wake()
}

// Close ends the links, and drops the clients whose replies can now never be released.
func (g *Group) Close() {
	g.network.Close()
	_ = g.StepDown() // It fails only for an engine that was a single writer.
}

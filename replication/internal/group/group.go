// Package group is a broker's membership of a group: its settings, its commands and what it reports.
package group

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/replication/internal/host"
	"github.com/millrace-mq/millrace/replication/internal/peers"
)

// Options configures Start. Wake and Dial are for any goroutine.
type Options struct {
	Log      journal.Log
	Role     journal.Role
	Settings *settings.Values
	Logger   *slog.Logger
	Clients  host.Clients
	Wake     func()
	Dial     func(ctx context.Context, v *settings.Values, addr string) (net.Conn, error)
	HandOff  func(c *command.Call, take func(net.Conn)) error
}

// Group is a running member. It belongs to the engine's owner.
type Group struct {
	*consensus.Steward
	Self string // this node's address

	options  Options
	network  *peers.Network
	resignBy time.Time // zero until the broker is to stop
}

// Start joins or founds the group that the settings name.
func Start(o Options) (*Group, error) {
	v := *o.Settings // The links go by the settings of the start.
	self, err := ownAddress(&v)
	if err == nil {
		err = Check(&v)
	}
	if err != nil {
		return nil, err
	}
	o.Log.Keep(v.ReplBacklogSize)
	network, err := peers.Start(peers.Options{
		Node: consensus.Options{
			Name: v.GroupName, Self: self, List: slices.Sorted(slices.Values(v.Group)), Log: o.Log, Logger: o.Logger, Wake: o.Wake,
		},
		Secret: v.GroupSecret, Timeout: v.GroupTimeout,
		Dial: func(ctx context.Context, addr string) (net.Conn, error) { return o.Dial(ctx, &v, addr) },
	})
	if err != nil {
		return nil, err
	}
	return &Group{Steward: consensus.NewSteward(network.Node, o.Role, o.Clients), Self: self, options: o, network: network}, nil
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

// Transfer has this node, the primary, hand over to the member at an address, or with none to the best.
func (g *Group) Transfer(addr string) error { return g.network.Node.Transfer(addr) }

// Failover starts a handover, whichever member this node is.
func (g *Group) Failover() error { return g.network.Node.Failover() }

// Resign is called at each turn once the broker is to stop. It hands over, and reports whether it is time to Close.
func (g *Group) Resign() bool {
	status := g.Status()
	if g.resignBy.IsZero() {
		if g.resignBy = time.Now(); status.Phase == consensus.Primary {
			g.resignBy = g.resignBy.Add(2 * g.options.Settings.GroupTimeout)
			if err := g.Transfer(""); err != nil && len(status.Members) > 1 {
				g.options.Logger.Warn("cannot hand over before stopping", "error", err)
			}
			g.options.Wake()
		}
	}
	// The successor may need this node's vote, so it stays until there is one.
	return status.Phase == consensus.Follower && g.Retired() || g.Idle() || !time.Now().Before(g.resignBy)
}

// Close ends the links, and drops the clients whose replies can now never be released.
func (g *Group) Close() {
	g.network.Close()
	_ = g.Abdicate() // It fails only for an engine that was a single writer.
}

package replication

import (
	"net"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/replication/internal/group"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// joinGroup starts the node's part in the group that the settings name, if any.
func (n *Node) joinGroup(h Host) (err error) {
	if len(h.Settings.Group) == 0 {
		return nil
	}
	log, role := h.Engine.Replication()
	n.group, err = group.Start(group.Options{
		Log: log, Role: role, Settings: h.Settings, Logger: h.Logger, Clients: h.Clients, Wake: h.Wake, Dial: h.Dial, HandOff: h.HandOff,
	})
	return err
}

// MayStop is asked at each turn once the broker is to stop, which the primary of a group puts off until it has handed over.
func (n *Node) MayStop() bool { return n.group == nil || n.group.Resign() }

func endpointOf(addr string) settings.Endpoint {
	host, port, _ := net.SplitHostPort(addr)
	number, _ := strconv.Atoi(port)
	return settings.Endpoint{Host: host, Port: number}
}

// addGroup shows the group in the terms of a primary and its replicas.
func (n *Node) addGroup(v *status.View) {
	s := n.group.Status()
	if !n.group.Leads() {
		v.Upstream = &status.Upstream{Endpoint: endpointOf(s.Primary), Phase: status.Connecting, Offset: int64(v.At.Index), Silence: -1}
		if s.Phase == consensus.Follower && n.group.Serves() {
			v.Upstream.Phase, v.Upstream.Silence = status.Connected, 0
		}
		return
	}
	for _, m := range s.Members {
		if m.Addr != n.group.Self && m.Reachable {
			v.Replicas = append(v.Replicas, status.Replica{Endpoint: endpointOf(m.Addr), Online: m.Voter, Received: m.Last, Synced: m.Last})
		}
	}
}

package replication

import (
	"net"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// AdvanceStop is called in each turn once the broker is to stop, and reports whether it may now.
// The primary of a group first hands over: the first call begins that.
func (n *Node) AdvanceStop() bool { return n.group == nil || n.group.AdvanceStop() }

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
			v.Upstream.Phase = status.Connected
			v.Upstream.Silence = 0
		}
		return
	}
	for _, m := range s.Members {
		if m.Addr != n.group.Self && m.Reachable {
			v.Replicas = append(v.Replicas, status.Replica{Endpoint: endpointOf(m.Addr), Online: m.Voter, Received: m.Last, Synced: m.Last})
		}
	}
}

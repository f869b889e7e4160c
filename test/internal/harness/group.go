package harness

import (
	"net"
	"slices"
	"strings"
)

// Group is the nodes of one Raft group.
type Group struct {
	Nodes []*Server
	t     T
}

// StartGroup starts a group on free ports.
func StartGroup(t T, size int, flags ...string) *Group {
	t.Helper()
	return StartGroupBehind(t, size, (*Server).Addr, flags...)
}

// StartGroupBehind is StartGroup for nodes that the others reach at the addresses that front gives, such as proxies'.
// It may also give a node flags or a directory of its own.
func StartGroupBehind(t T, size int, front func(*Server) string, flags ...string) *Group {
	t.Helper()
	g := &Group{t: t}
	var addrs []string
	for range size {
		node := NewMillrace(t)
		node.Port = OwnPort(t)
		g.Nodes = append(g.Nodes, node)
		addrs = append(addrs, front(node))
	}
	for i, node := range g.Nodes {
		node.Flags = slices.Concat(node.Flags, []string{"--group", strings.Join(addrs, ","), "--announce", addrs[i]}, flags)
		node.Start()
	}
	g.AwaitWhole()
	return g
}

// Primary waits until one of the running nodes is the primary. None may be paused.
func (g *Group) Primary() *Server {
	g.t.Helper()
	var primary *Server
	Eventually(g.t, "a primary", func() bool {
		primary, _ = g.findPrimary()
		return primary != nil
	})
	return primary
}

// AwaitWhole waits until there is a primary, which reaches all the others as voters.
func (g *Group) AwaitWhole() {
	g.t.Helper()
	Eventually(g.t, "the group to be whole", func() bool {
		_, report := g.findPrimary()
		return strings.Count(report, "role=follower,reachable=1") == len(g.Nodes)-1
	})
}

// findPrimary returns the node that takes writes, if any, and its INFO.
func (g *Group) findPrimary() (*Server, string) {
	for _, node := range g.Nodes {
		conn, err := net.Dial("tcp", node.Addr())
		if err != nil {
			continue
		}
		c := &Client{Conn: conn, t: g.t}
		reply, _ := c.Try("INFO", "replication") // A deposed primary hangs up.
		c.Close()
		if report := string(reply.Text); strings.Contains(report, "role:master") {
			return node, report
		}
	}
	return nil, ""
}

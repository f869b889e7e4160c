package harness

import (
	"bytes"
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
)

// Network is the proxies through which the nodes of a group reach each other. A client that dials a node's own address goes round it.
type Network map[*Server]*Proxy

// Front puts a proxy in front of a node. It is for StartGroupBehind.
func (n Network) Front(node *Server) string {
	n[node] = NewProxy(node.t, node.Addr())
	return n[node].Addr()
}

// From matches the links that a node opens. A link carries messages one way, and opens with its sender's address.
func (n Network) From(node *Server) func(opening []byte) bool {
	sender := []byte(" " + n[node].Addr() + " ")
	return func(opening []byte) bool { return bytes.Contains(opening, sender) }
}

// Silence holds back all that a node sends its peers, in place of whatever was held back before.
func (n Network) Silence(node *Server) {
	for _, p := range n {
		p.Stall(n.From(node))
	}
}

// Deafen holds back all that is sent to a node.
func (n Network) Deafen(node *Server) { n[node].Stall(Everything) }

// Isolate is Silence and Deafen together.
func (n Network) Isolate(node *Server) {
	n.Silence(node)
	n.Deafen(node)
}

// Heal lets everything through again. What was held back on the way to a node is, at random, lost or delivered late.
func (n Network) Heal(random *rand.Rand) {
	for _, node := range slices.SortedFunc(maps.Keys(n), func(a, b *Server) int { return cmp.Compare(a.Dir, b.Dir) }) {
		if random.IntN(2) == 0 {
			n[node].Cut()
		}
		n[node].Stall(nil)
	}
}

package consensus

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// tryBootstrap forms a new group, once every node in the list has said that it has never been in one. A majority would
// not do: two wiped nodes must not outvote the one that has the data. One node does it, and the others join on its
// hello. That is the node with data, or if none has any, the first in the list.
func (n *Node) tryBootstrap() {
	mayBootstrap := !n.log.Bounds().Empty || n.options.List[0] == n.options.Self
	if n.state.EverJoined || !mayBootstrap {
		return
	}
	var members []Member
	for _, addr := range n.options.List {
		id := n.state.ID
		if addr != n.options.Self {
			p := n.livePeer(addr)
			if p == nil || p.List == nil || p.HasData {
				return
			}
			id = p.ID
		}
		members = append(members, Member{ID: id, Addr: addr, Voter: true})
	}
	must(n.state.bootstrap(n.log, members, n.options.Rand))
	n.options.Logger.Info("founded a group", "members", n.options.List)
	n.startRaft()
	n.sendHellos()
}

// bootstrap makes the log the beginning of a new group, in which all of it counts as committed.
func (s *state) bootstrap(log journal.Log, members []Member, random *rand.Rand) error {
	last := log.Bounds().Last
	first := journal.Record{Position: journal.Position{Index: last.Index + 1, Term: journal.NextTerm(max(last.Term, s.Term))}}
	if err := errors.Join(log.Put(first), log.Flush()); err != nil {
		return err
	}
	binary.LittleEndian.PutUint64(s.Group[:], random.Uint64()|1) // never the nil UUID
	binary.LittleEndian.PutUint64(s.Group[8:], random.Uint64())
	s.Term = first.Term
	s.Vote = 0
	s.EverJoined = true
	s.Members = Membership{At: first.Position, List: members}
	return s.save(log)
}

package simulation

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

// coldScenario is scenario with a stream that each node has in segment files of its own.
func coldScenario(t *testing.T, script func(w *world, primary *machine, followers []*machine)) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		for range 3 {
			primary.request(func([]resp.Reply) {}, []string{"XADD", "cold", "*", "f", strings.Repeat("x", 600<<10)})
		}
		w.pass(60)
		for _, m := range w.machines[:3] {
			w.must(m.engine.Snapshot())
		}
		script(w, primary, followers)
	})
}

// flipSegment damages the first block of a node's stream, or with a second call repairs it.
func (w *world) flipSegment(m *machine) {
	names, err := m.disk.List(dataDir)
	w.must(err)
	i := slices.IndexFunc(names, func(name string) bool { return strings.HasSuffix(name, ".segment") })
	w.must(m.disk.FlipBit(filepath.Join(dataDir, names[i]), 100, 0))
	m.mayAbandon = true
}

func (w *world) findDamage(m *machine) {
	m.engine.Execute(m.session, [][]byte{[]byte("XRANGE"), []byte("cold"), []byte("-"), []byte("+")})
	w.await("the read", func() bool { return !m.session.Waiting() })
	if reply := string(m.session.Out.Swap(nil)); !strings.Contains(reply, "is damaged") {
		w.t.Fatalf("%s has read %.100s", m.addr, reply)
	}
}

func (w *world) expectAllVote(m *machine) {
	w.t.Helper()
	for _, member := range m.node.Status().Members {
		if !member.Voter {
			w.t.Fatalf("%s has lost its vote", member.Addr)
		}
	}
}

// awaitRebuilds starts each node that sets its data aside, and sees that they go one at a time.
func (w *world) awaitRebuilds(count int) {
	w.await("the rebuilds", func() bool {
		for _, m := range w.machines[:3] {
			if m.engine != nil {
				continue
			}
			count--
			for _, member := range w.primary().node.Status().Members {
				if member.Voter == (member.Addr == m.addr) {
					w.t.Fatalf("%s has set its data aside, while the primary knows of %+v", m.addr, member)
				}
			}
			m.start()
		}
		primary := w.primary()
		return count == 0 && primary != nil && !slices.ContainsFunc(primary.node.Status().Members, func(m consensus.MemberStatus) bool { return !m.Voter })
	})
}

func TestDamagedSegmentsAreRebuiltOneNodeAtATime(t *testing.T) {
	coldScenario(t, func(w *world, primary *machine, followers []*machine) {
		for _, m := range []*machine{followers[0], primary} {
			w.flipSegment(m)
			w.findDamage(m)
		}
		w.awaitRebuilds(2)
	})
}

func TestADamagedNodeKeepsItsVoteWhileAnotherIsDown(t *testing.T) {
	coldScenario(t, func(w *world, primary *machine, followers []*machine) {
		followers[1].end()
		w.pass(60)
		w.flipSegment(followers[0])
		w.findDamage(followers[0])
		w.pass(400)
		w.writeSome(3)
		followers[1].start()
		w.pass(4)
		w.expectAllVote(primary)
		w.awaitRebuilds(1)
	})
}

func TestNoNodeGivesUpItsDataWithoutAGoodCopy(t *testing.T) {
	coldScenario(t, func(w *world, _ *machine, followers []*machine) {
		for _, m := range w.machines[:3] {
			w.flipSegment(m)
			m.mayAbandon = false
		}
		w.findDamage(followers[0]) // The others do not know of theirs.
		w.pass(600)
		w.writeSome(3)
		for _, m := range w.machines[:3] {
			if log, _ := m.engine.Replication(); !log.Damaged() {
				t.Errorf("%s has not found its damage", m.addr)
			}
			w.expectAllVote(m)
			w.flipSegment(m)
		}
	})
}

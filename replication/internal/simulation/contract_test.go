package simulation

import (
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// member returns what a node knows of the member at an address, whose ID is 0 if there is none.
func (m *machine) member(addr string) consensus.Member {
	for _, member := range m.node.Status().Members {
		if member.Addr == addr {
			return member.Member
		}
	}
	return consensus.Member{}
}

func TestARemovedIDIsNotUsedAgain(t *testing.T) {
	for _, aware := range []bool{true, false} {
		scenario(t, func(w *world, primary *machine, followers []*machine) {
			w.pass(40)
			m := followers[0]
			before := primary.member(m.addr).ID
			if !aware {
				m.end()
			}
			w.await("the removal", func() bool { return primary.node.Remove(m.addr) == nil })
			w.pass(40)
			w.await("the addition", func() bool { return primary.node.Add(m.addr) == nil })
			w.pass(10)
			m.start()
			w.await("its vote", func() bool {
				if primary.member(m.addr).ID == before {
					t.Fatalf("aware %v: it is back under its old ID", aware)
				}
				return primary.member(m.addr).Voter
			})
		})
	}
}

func TestALateHelloBringsNoOldIDBack(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		m := followers[0]
		var late transmission
		w.await("a hello", func() bool {
			i := slices.IndexFunc(w.inFlight, func(p transmission) bool {
				message, _ := consensus.Decode(p.message)
				return p.from == m.addr && p.to == primary.addr && message.Hello != nil
			})
			if i >= 0 {
				late = w.inFlight[i]
			}
			return i >= 0
		})
		before := primary.member(m.addr).ID
		m.end()
		m.disk = disktest.New()
		m.start()
		w.await("the rebuild", func() bool { return primary.member(m.addr).ID != before && primary.member(m.addr).Voter })
		m.end()
		w.pass(4)
		w.inFlight = append(w.inFlight, late)
		w.pass(40)
		if primary.member(m.addr).ID == before {
			t.Error("the ID of the wiped disk is a member's again")
		}
	})
}

func TestAChangeOfMembersThatIsAcceptedIsNotDropped(t *testing.T) {
	scenario(t, func(w *world, primary *machine, _ []*machine) {
		// A change is applied together with a large record, of which Raft hears only after the next sync.
		w.pass(40)
		primary.syncDelay = 1 << 30
		w.must(primary.node.Add(addresses[3]))
		primary.request(func([]resp.Reply) {}, []string{"SET", "large", strings.Repeat("x", 600<<10)})
		w.pass(20)
		primary.node.Sync()
		primary.syncDelay = 1
		w.await("the second change", func() bool { return primary.node.Add(addresses[4]) == nil })
		w.await("its outcome", func() bool { return primary.member(addresses[4]).ID != 0 })
	})
}

func TestADeposedPrimarySendsNoSnapshot(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		followers[0].end()
		followers[0].disk, primary.holdSnapshots = disktest.New(), true
		followers[0].start()
		w.await("the need for a snapshot", func() bool { return len(primary.snapshotRequests) > 0 })
		w.await("a handover", func() bool { return primary.node.Transfer(followers[1].addr) == nil })
		w.await("another primary", followers[1].controller.Leads)
		if _, err := primary.node.SendSnapshot(primary.snapshotRequests[0], func(consensus.Message, journal.Outgoing) error { return nil }); err == nil {
			t.Error("it was sent under the old term")
		}
		primary.holdSnapshots = false
	})
}

func TestAnInterruptedRecoveryDoesTheOldGroupNoHarm(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		m := followers[0]
		m.end()
		w.writeSome(5)
		w.must(m.open(m.list))
		log, _ := m.engine.Replication()
		before := log.Bounds().Last
		m.disk.Intercept(func(op disktest.Operation) error {
			if op.Kind == disktest.OpRename && log.Bounds().Last != before {
				return disktest.ErrCrashed
			}
			return nil
		})
		if consensus.Recover(log, m.addr, w.fork()) == nil {
			t.Fatal("it was not interrupted")
		}
		_ = m.engine.Close() // The disk has crashed.
		m.engine, m.disk = nil, m.disk.Kill()
		primary.end()
		m.start()
		w.pass(200)
	})
}

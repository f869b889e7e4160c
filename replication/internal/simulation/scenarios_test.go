package simulation

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// scenario plays a script on a group of three that has some data. Afterwards it must recover, and have lost nothing.
func scenario(t *testing.T, script func(w *world, primary *machine, followers []*machine)) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1, &coverage{})
		w.form(3)
		w.writeSome(10)
		primary := w.primary()
		script(w, primary, slices.DeleteFunc(slices.Clone(w.machines[:3]), func(m *machine) bool { return m == primary }))
		w.settle()
	})
}

func (w *world) pass(steps int) {
	for range steps {
		w.advance()
	}
}

func (w *world) expectRefusal(m *machine, command, code string) {
	w.t.Helper()
	if reply := m.execute(words(command)); reply == nil || reply[0].Kind != resp.KindError || !strings.HasPrefix(string(reply[0].Text), code) {
		w.t.Fatalf("%s answers %s with %v, not %s", m.addr, command, reply, code)
	}
}

func TestWipedNodesFoundNoGroupOfTheirOwn(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		primary.end()
		for _, m := range followers {
			m.end()
			m.disk = disktest.New()
			m.start()
		}
		for range 2 { // without the survivor, and with it
			w.pass(200)
			for _, m := range followers {
				w.expectRefusal(m, "SET k v", "READONLY")
				w.expectRefusal(m, "GET k", "MASTERDOWN")
			}
			primary.start()
		}
		w.expectRefusal(primary, "GET k", "MASTERDOWN")

		primary.end()
		w.must(primary.open(primary.list))
		log, _ := primary.engine.Replication()
		w.must(consensus.Recover(log, primary.addr, w.fork()))
		w.must(primary.engine.Close())
		primary.engine = nil
		primary.start()
		for _, m := range followers {
			w.await("room for a member", func() bool { return primary.node.Add(m.addr) == nil })
		}
	})
}

func TestANodeThatWentBackInTimeJoinsAnew(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		m, ids := followers[0], func() (ids []uint64) {
			for _, member := range primary.node.Status().Members {
				ids = append(ids, member.ID)
			}
			return ids
		}
		before, backup := ids(), m.disk.Copy()
		w.writeSome(10)
		w.pass(40)
		m.end()
		m.disk = backup
		m.start()
		w.await("a new ID", func() bool { return !slices.Equal(ids(), before) })
	})
}

func TestAPrimaryWhoseDiskStallsHandsOver(t *testing.T) {
	scenario(t, func(w *world, primary *machine, _ []*machine) {
		w.pass(40)
		unstick := make(chan struct{})
		primary.disk.Intercept(func(op disktest.Operation) error {
			if op.Kind == disktest.OpSync && strings.HasSuffix(op.Path, ".log") {
				<-unstick
			}
			return nil
		})
		w.write(primary, func() { t.Error("a write that the primary had not synced was acknowledged") })
		primary.syncDelay = 1 << 30
		go primary.node.Sync()
		w.await("another primary", func() bool { return w.primary() != nil && w.primary() != primary })
		close(unstick)
		synctest.Wait()
		primary.syncDelay = 1
	})
}

func TestACatchUpFromASlowDiskHoldsUpNoWrite(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		w.pass(40)
		followers[0].end()
		primary.request(func([]resp.Reply) {}, words("SET missed 1"))
		w.pass(40)
		for _, m := range []*machine{primary, followers[1]} { // so that no record is in memory
			m.end()
			m.start()
		}
		w.await("a primary", func() bool { return w.primary() != nil })
		primary = w.primary()
		unstick := make(chan struct{})
		var stuck atomic.Bool
		primary.slowFetch = true
		primary.disk.Intercept(func(op disktest.Operation) error {
			if op.Kind == disktest.OpRead && strings.HasSuffix(op.Path, ".log") {
				stuck.Store(true)
				<-unstick
			}
			return nil
		})
		followers[0].start()
		w.await("the follower to need the disk", func() bool { return primary.wantsFetch })
		go primary.node.Fetch()
		w.await("the read", stuck.Load)
		acknowledged := false
		primary.request(func([]resp.Reply) { acknowledged = true }, words("SET meanwhile 1"))
		w.await("a write", func() bool { return acknowledged })
		close(unstick)
		synctest.Wait()
		primary.slowFetch = false
	})
}

func TestAPrimaryWhoseFollowersAreFullSaysSo(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		for _, m := range followers {
			m.disk.SetCapacity(m.disk.Used())
		}
		primary.request(func([]resp.Reply) { t.Error("a write that no follower has was acknowledged") },
			[]string{"SET", "large", strings.Repeat("x", 5<<20), "PX", "1"})
		w.await("the primary to step down", func() bool { return !primary.controller.Leads() })
		w.expectRefusal(primary, "SET k v", "READONLY")
		for _, m := range followers {
			m.disk.SetCapacity(1 << 40)
		}
	})
}

func TestWritesWaitWhileTooMuchIsUncommitted(t *testing.T) {
	scenario(t, func(w *world, primary *machine, _ []*machine) {
		w.isolate(primary, true, true)
		primary.request(func([]resp.Reply) { t.Error("an isolated primary acknowledged a write") },
			[]string{"SET", "large", strings.Repeat("x", 9<<20)})
		primary.turn()
		if replies := primary.execute(words("SET k v")); replies != nil {
			t.Errorf("a write ran: %v", replies)
		}
		w.await("another primary", func() bool { return !primary.controller.Leads() && w.primary() != nil })
	})
}

func TestUncommittedDataReachesNoSnapshot(t *testing.T) {
	scenario(t, func(w *world, primary *machine, _ []*machine) {
		w.isolate(primary, true, true)
		primary.request(func([]resp.Reply) {}, words("RPUSH history uncommitted"), words("BGSAVE"))
		if err := primary.engine.Snapshot(); err == nil {
			t.Error("a snapshot was taken")
		}
		w.await("another primary", func() bool { return !primary.controller.Leads() && w.primary() != nil })
		w.writeSome(3)
		primary.crash(true)
	})
}

func TestAMessageReachesAFollowersSubscriberOnce(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		m := followers[0]
		listener := m.engine.Connect(func() {})
		m.engine.Execute(listener, [][]byte{[]byte("SUBSCRIBE"), []byte("once")})
		primary.request(func([]resp.Reply) {}, words("PUBLISH once hello"))
		w.pass(40)
		// The follower comes to lead, is deposed with a write of its own, and so applies the log again.
		w.must(primary.node.Transfer(m.addr))
		w.await("the handover", m.controller.Leads)
		w.isolate(m, true, true)
		m.request(func([]resp.Reply) {}, words("RPUSH history uncommitted"))
		w.await("another primary", func() bool { return !m.controller.Leads() && w.primary() != nil })
		w.settle()
		if n := strings.Count(string(listener.Out.Bytes()), "hello"); n != 1 {
			t.Errorf("the message came %d times", n)
		}
	})
}

func TestReadsGoOnWhenTheLastFollowerIsRemoved(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		for _, m := range followers {
			w.await("the removal", func() bool { return primary.node.Remove(m.addr) == nil })
			for range 40 {
				w.read(primary)
				w.advance()
			}
		}
		w.await("the replies", func() bool { return len(primary.held) == 0 })
	})
}

func TestMessagesThatReplaceAnUncommittedTailAreDelivered(t *testing.T) {
	scenario(t, func(w *world, old *machine, _ []*machine) {
		w.isolate(old, true, true)
		for range 5 {
			old.request(func([]resp.Reply) {}, []string{"SET", "large", strings.Repeat("x", 300<<10)})
		}
		old.end()
		w.await("another primary", func() bool { return w.primary() != nil })
		w.heal()
		w.await("the old primary to follow", old.controller.Serves)
		listener := old.engine.Connect(func() {})
		old.engine.Execute(listener, [][]byte{[]byte("SUBSCRIBE"), []byte("later")})
		w.primary().request(func([]resp.Reply) {}, words("PUBLISH later hello"))
		w.await("the message", func() bool { return strings.Contains(string(listener.Out.Bytes()), "hello") })
	})
}

func TestANodeThatHasNotAppliedItsLogGivesNoBackup(t *testing.T) {
	scenario(t, func(w *world, primary *machine, _ []*machine) {
		primary.end()
		primary.start()
		w.expectRefusal(primary, "SAVE", "MASTERDOWN")
		w.expectRefusal(primary, "BACKUP START", "MASTERDOWN")
	})
}

func TestAnElectionNeedsNoFreeDisk(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		followers[0].crash(true)
		followers[0].start()
		w.pass(40)
		for _, m := range w.machines[:3] {
			m.disk.SetCapacity(m.disk.Used())
		}
		for _, next := range followers {
			w.must(primary.node.Transfer(next.addr))
			w.await("the handover", next.controller.Leads)
			primary = next
			w.pass(20)
		}
		for _, m := range w.machines[:3] {
			m.disk.SetCapacity(1 << 40)
		}
	})
}

func TestADeposedPrimaryShowsNothingUncommitted(t *testing.T) {
	scenario(t, func(w *world, primary *machine, _ []*machine) {
		w.isolate(primary, true, true)
		primary.request(func([]resp.Reply) {}, words("RPUSH history uncommitted"))
		w.await("another primary", func() bool { return !primary.controller.Leads() && w.primary() != nil })
		w.heal()
		w.starved = primary
		w.await("it to follow", func() bool { return primary.node.Status().Phase == consensus.Follower })
		w.pass(10)
		w.expectRefusal(primary, "LINDEX history -1", "LOADING")
	})
}

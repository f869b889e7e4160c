package replication

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAFullSyncReplacesTheDataAndTheLogFollows(t *testing.T) {
	t.Parallel()
	for _, model := range harness.IOModels() {
		t.Run(model, func(t *testing.T) {
			primary, replica := start(t, "--io-model", model), start(t, "--io-model", model)
			c := primary.Client()
			write(c, "snapshot")
			c.Must("SET", "large", strings.Repeat("x", 3<<20))
			c.Must("SAVE")
			write(c, "log")
			write(replica.Client(), "own")

			follow(replica, primary)
			write(c, "live")
			awaitSame(t, primary, replica)
			expectSyncs(t, primary, 1, 0)

			primary.Kill()
			want := contents(t, replica)
			replica.Crash()
			if contents(t, replica) != want {
				t.Error("the replica's own files do not hold its data")
			}
		})
	}
}

func TestAFullSyncCarriesSegmentFiles(t *testing.T) {
	t.Parallel()
	primary, replica := start(t, scantMemory...), start(t, scantMemory...)
	for tag, node := range map[string]*server{"primary": primary, "own": replica} {
		backlog(t, node.Client(), tag)
		awaitSegments(t, node)
		node.Client().Must("SAVE")
	}
	follow(replica, primary)
	awaitInfo(t, replica, "master_link_status", "up")
	c := primary.Client()
	backlog(t, c, "live")
	c.Must("XTRIM", "backlog", "MAXLEN", "3333")
	awaitSame(t, primary, replica)
	replica.Crash()
	awaitSame(t, primary, replica)
}

func TestAFullSyncBringsThePresentAndNotThePast(t *testing.T) {
	t.Parallel()
	primary, late := start(t), start(t)
	startReplica(t, primary)
	c, listener := primary.Client(), late.Client()
	c.Must("PUBLISH", "news", "old")
	flood(c, 8)
	expect(t, listener, "SUBSCRIBE news", `["subscribe"`)
	follow(late, primary)
	awaitInfo(t, late, "master_link_status", "up")
	if got := harness.Render(late.Client().Do("GET", "flood")); got != `"over"` && !strings.HasPrefix(got, "-LOADING") {
		t.Errorf("a replica whose link is up serves %.20s", got)
	}
	c.Must("PUBLISH", "news", "new")
	receive(t, listener, `["message" "news" "new"]`)
}

func TestAReplicaResumes(t *testing.T) {
	t.Parallel()
	primary := start(t)
	network := harness.NewProxy(t, primary.Addr())
	replica := start(t, replicaThrough(network)...)
	write(primary.Client(), "first")
	awaitSame(t, primary, replica)

	network.Stall(harness.Everything)
	write(primary.Client(), "lost-on-the-way")
	primary.Client().Must("SAVE") // The backlog outlives it.
	network.Cut()
	network.Stall(nil)
	awaitSame(t, primary, replica)
	expectSyncs(t, primary, 1, 1)

	replica.Client().Must("SAVE")
	replica.Kill()
	write(primary.Client(), "meanwhile")
	replica.Start()
	awaitSame(t, primary, replica)
	expectSyncs(t, primary, 1, 2)

	primary.Crash()
	write(primary.Client(), "after-a-restart")
	awaitSame(t, primary, replica)
	expectSyncs(t, primary, 0, 1)
}

func TestAfterAPromotionOnlyWhatHasDivergedStartsOver(t *testing.T) {
	t.Parallel()
	old := start(t)
	heir, sibling := startReplica(t, old), startReplica(t, old)
	grandchild := startReplica(t, heir)
	write(old.Client(), "shared")
	awaitSame(t, old, heir, sibling, grandchild)

	sibling.Stop()
	c := heir.Client()
	send(t, c, "REPLICAOF NO ONE", "SET at once")
	receive(t, c, "OK")
	receive(t, c, "OK")
	// Both now write records of the same numbers.
	old.Client().Must("SET", "on", "old")
	write(c, "new")

	sibling.Flags = replicaOf(heir)
	sibling.Start()
	awaitSame(t, heir, sibling, grandchild)
	expectSyncs(t, heir, 1, 1)

	follow(old, heir)
	awaitSame(t, heir, old)
	expectSyncs(t, heir, 2, 1)

	// With nothing written meanwhile, the two change places at no cost.
	old.Client().Must("REPLICAOF", "NO", "ONE")
	follow(heir, old)
	write(old.Client(), "back")
	awaitSame(t, old, heir, sibling, grandchild)
	expectSyncs(t, old, 2, 1)
}

func TestAFullSyncPassesDownAChain(t *testing.T) {
	t.Parallel()
	first, second := start(t), start(t)
	middle := startReplica(t, first)
	last := startReplica(t, middle)
	write(first.Client(), "first")
	write(second.Client(), "second")
	awaitSame(t, first, last)
	follow(middle, second)
	awaitSame(t, second, middle, last)
}

func TestAStalledReplicaHoldsUpNobody(t *testing.T) {
	t.Parallel()
	primary := start(t, "--repl-backlog-size", "0")
	network := harness.NewProxy(t, primary.Addr())
	slow, quick := start(t, replicaThrough(network)...), startReplica(t, primary)
	awaitInfo(t, slow, "master_link_status", "up")

	network.Stall(harness.Everything)
	c := primary.Client()
	flood(c, 40) // more than the sockets hold
	expect(t, c, "WAIT 1 0", "1")
	c.Must("SAVE")
	write(c, "after")
	c.Must("SAVE")
	awaitSame(t, primary, quick)

	network.Stall(nil)
	awaitSame(t, primary, slow)
}

func TestAPrimaryThatStopsLetsItsReplicasCatchUp(t *testing.T) {
	t.Parallel()
	primary := start(t)
	replica := startReplica(t, primary)
	expect(t, primary.Client(), "WAIT 1 0", "1")
	send(t, primary.Client(), "SET last word", "SHUTDOWN")
	primary.Wait()
	await(t, replica, "GET last", `"word"`)
}

func TestASilentLinkIsGivenUp(t *testing.T) {
	t.Parallel()
	primary := start(t, "--repl-timeout", "2")
	network := harness.NewProxy(t, primary.Addr())
	replica := start(t, append(replicaThrough(network), "--repl-timeout", "2", "--replica-serve-stale-data", "no")...)
	primary.Client().Must("SET", "k", "v")
	await(t, replica, "GET k", `"v"`)

	network.Stall(harness.Everything)
	awaitInfo(t, primary, "connected_slaves", "0")
	await(t, replica, "GET k", "-MASTERDOWN")
	network.Stall(nil)
	await(t, replica, "GET k", `"v"`)
}

func TestTheCheckerCatchesWhatAReplicaLoses(t *testing.T) {
	t.Parallel()
	for name, partitioned := range map[string]bool{"an orderly handover": false, "a failover behind a partition": true} {
		t.Run(name, func(t *testing.T) {
			primary := start(t)
			network := harness.NewProxy(t, primary.Addr())
			replica := start(t, replicaThrough(network)...)
			w := startWorkload(t, 1, primary, replica)
			awaitInfo(t, replica, "master_link_status", "up")
			w.progress()
			if partitioned {
				network.Stall(harness.Everything)
				w.progress()
			} else {
				c := primary.Client()
				c.Must("CLIENT", "PAUSE", "1000000", "WRITE")
				expect(t, c, "WAIT 1 0", "1")
			}
			primary.Kill()
			replica.Client().Must("REPLICAOF", "NO", "ONE")
			w.progress()
			if found := w.finish(replica); (found != nil) != partitioned {
				t.Errorf("the checker found %d faulty operations:\n%s", len(found), strings.Join(found, "\n"))
			}
		})
	}
}

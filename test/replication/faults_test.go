//go:build unix

package replication

import (
	"flag"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var (
	rounds = flag.Int("rounds", 0, "faults to pick at random, after one of each kind")
	size   = flag.Int("nodes", 3, "size of the group under faults")
	seed   = flag.Uint64("seed", rand.Uint64(), "of the order of faults and requests")
)

// trial is a group at work, each of whose nodes the others reach through a proxy.
type trial struct {
	*harness.Group
	t       *testing.T
	work    *workload
	network harness.Network
	random  *rand.Rand
}

// Each fault lasts until the group has done more work, where it can, and is then undone.
var faults = []struct {
	name   string
	inject func(r *trial, primary, follower *server)
}{
	{"kill the primary", func(r *trial, primary, _ *server) {
		primary.Kill()
		r.work.progress()
		primary.Start()
	}},
	{"pause the primary", func(r *trial, primary, _ *server) {
		primary.Signal(syscall.SIGSTOP)
		r.work.progress()
		primary.Signal(syscall.SIGCONT)
	}},
	{"pause the primary, and wake it up cut off, to reads alone", func(r *trial, primary, _ *server) {
		defer r.work.spare(primary)()
		primary.Signal(syscall.SIGSTOP)
		r.network.Isolate(primary)
		r.work.progress()
		primary.Signal(syscall.SIGCONT)
		awaitInfo(r.t, primary, "role", "slave")
	}},
	{"cut the primary off", func(r *trial, primary, _ *server) {
		r.network.Isolate(primary)
		r.work.progress()
	}},
	{"let the primary speak but not hear", func(r *trial, primary, _ *server) {
		r.network.Deafen(primary)
		r.work.progress()
	}},
	{"let the primary hear but not speak, then kill it", func(r *trial, primary, _ *server) {
		r.network.Silence(primary)
		r.work.progress()
		primary.Crash()
	}},
	{"leave a follower behind, then kill the primary", func(r *trial, primary, follower *server) {
		r.network.Deafen(follower)
		r.work.progress()
		primary.Kill()
		r.network[follower].Cut()
		r.network[follower].Stall(nil)
		r.work.progress()
		primary.Start()
	}},
	{"kill all", func(r *trial, _, _ *server) {
		for _, node := range r.Nodes {
			node.Signal(syscall.SIGKILL)
		}
		for _, node := range r.Nodes {
			node.Crash()
		}
	}},
	{"wipe the primary", func(r *trial, primary, _ *server) {
		primary.Kill()
		if err := os.RemoveAll(primary.Dir); err != nil {
			r.t.Fatal(err)
		}
		primary.Start()
		awaitInfo(r.t, primary, "group_ready", "1")
	}},
	{"restart the primary", func(_ *trial, primary, _ *server) {
		primary.Stop()
		primary.Start()
	}},
}

func TestAGroupLosesNothingUnderFaults(t *testing.T) {
	t.Parallel()
	t.Logf("-seed %d", *seed)
	r := &trial{t: t, network: harness.Network{}, random: rand.New(rand.NewPCG(*seed, 0))}
	r.Group = harness.StartGroupBehind(t, *size, r.network.Front,
		"--group-timeout", "500", "--auto-aof-rewrite-min-size", "16kb", "--repl-backlog-size", "0",
		"--stream-node-max-entries", "2", "--stream-memory", "8kb")
	r.work = startWorkload(t, *seed, r.Nodes...)

	order := r.random.Perm(len(faults))
	for range *rounds {
		order = append(order, r.random.IntN(len(faults)))
	}
	for _, i := range order {
		r.work.progress()
		r.AwaitWhole()
		primary := r.Primary()
		follower := r.Nodes[(slices.Index(r.Nodes, primary)+1+r.random.IntN(*size-1))%*size]
		t.Logf("%s (primary %d, follower %d)", faults[i].name, primary.Port, follower.Port)
		faults[i].inject(r, primary, follower)
		r.network.Heal(r.random)
	}
	r.work.progress()
	if found := r.work.finish(r.Nodes...); found != nil {
		t.Errorf("no single, durable broker could have answered so:\n%s", strings.Join(found, "\n"))
	}
}

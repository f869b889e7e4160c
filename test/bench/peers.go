package main

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// The other servers. Only the released Millrace and those named always sync before they acknowledge, as Millrace does.
const (
	redisAlways      = "redis-always"
	redisEverysec    = "redis-everysec"
	jetStreamAlways  = "jetstream-always"
	jetStreamDefault = "jetstream-default"
	releasedMillrace = "released"
	bareServer       = "bare-always"
)

var built sync.Map

// buildProgram compiles a peer, once a run.
func buildProgram(t *trial, name, pkg string) string {
	program := filepath.Join(harness.Root(t), "bin", name)
	if _, done := built.LoadOrStore(name, true); !done {
		harness.Build(t, exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", program, pkg))
	}
	return program
}

func startBare(t *trial) *harness.Server {
	program := buildProgram(t, "bare", "github.com/millrace-mq/millrace/test/bench/bare")
	s := harness.NewServer(t, regexp.MustCompile(`port (\d+)\n`), func(s *harness.Server) *exec.Cmd {
		return exec.Command(program, filepath.Join(s.Dir, "log"))
	})
	s.Start()
	return s
}

func startRedis(t *trial, appendfsync string) *harness.Server {
	return harness.StartRedis(t, "--appendonly", "yes", "--appendfsync", appendfsync)
}

func startDurableRedis(t *trial) *harness.Server { return startRedis(t, "always") }

func startReleased(t *trial) *harness.Server {
	s := harness.NewMillrace(t)
	s.Program = harness.ReleasedBinary(t)
	s.Start()
	return s
}

// besideBothRedis does the same work on Millrace with its defaults, on its last release, and on Redis at always and at everysec.
func besideBothRedis(work func(*trial, *harness.Server) []float64, figures ...figure) scenario {
	return scenario{
		figures: figures,
		subject: func(t *trial) []float64 { return work(t, harness.StartMillrace(t)) },
		peers: []peer{
			{redisAlways, func(t *trial) []float64 { return work(t, startDurableRedis(t)) }},
			{redisEverysec, func(t *trial) []float64 { return work(t, startRedis(t, "everysec")) }},
			{releasedMillrace, func(t *trial) []float64 { return work(t, startReleased(t)) }},
		},
	}
}

// besideRedis keeps to Redis at the same durability.
func besideRedis(work func(*trial, *harness.Server) []float64, figures ...figure) scenario {
	return besideBothRedis(work, figures...).beside(redisAlways)
}

// A workload can be done in either protocol. It says what n counts, and scales it.
type workload interface {
	onRedis(t *trial, server *harness.Server, n int) []float64
	onJetStream(t *trial, server *jetStream, n int) []float64
}

// amounts keep a run to a few seconds on a slower server. Millrace always does as much as Redis.
type amounts struct{ redis, jetStreamDefault, jetStreamAlways int }

func everywhere(n int) amounts { return amounts{n, n, n} }

// besideAll leaves out a JetStream that has no amount.
func besideAll(w workload, n amounts, figures ...figure) scenario {
	s := besideBothRedis(func(t *trial, server *harness.Server) []float64 { return w.onRedis(t, server, n.redis) }, figures...)
	add := func(name, settings string, n int) {
		if n > 0 {
			s.peers = append(s.peers, peer{name, func(t *trial) []float64 { return w.onJetStream(t, startJetStream(t, settings), n) }})
		}
	}
	add(jetStreamAlways, "sync_interval: always", n.jetStreamAlways)
	add(jetStreamDefault, "", n.jetStreamDefault)
	return s
}

// ahead is the target of a rate that is to be so many times that of Redis at the same durability.
func ahead(times float64) targets { return targets{redisAlways: atLeast(times)} }

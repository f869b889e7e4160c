package main

import (
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

func init() {
	register("group/xadd-pipeline-16", against(peer{redisAlways, replicatedRedisXadd}, groupXadd, "requests/s", atLeast(1)))
	register("group/failover", scenario{figures: []figure{ceiling("ms without writes", 1500)}, subject: failoverTime})
	register("group/full-load", scenario{figures: []figure{ceiling("elections", 0)}, subject: electionsUnderLoad})
}

// pipelines is load.rate for XADD with more commands after each pipeline, which redis-benchmark cannot send.
func (l load) pipelines(t *trial, server *harness.Server, after ...[]string) (rate float64, _ error) {
	var request resp.Writer
	commands := append(slices.Repeat([][]string{xadd}, l.pipeline), after...)
	for _, words := range commands {
		request.Strings(words...)
	}
	clients, faults := make([]*harness.Client, l.clients), make([]error, l.clients)
	for i := range clients {
		clients[i] = server.Client()
	}
	var running sync.WaitGroup
	start := time.Now()
	for i, c := range clients {
		running.Go(func() {
			for round := l.rounds(t); round > 0 && faults[i] == nil; round-- {
				faults[i] = exchange(c, request.Bytes(), len(commands))
			}
		})
	}
	running.Wait()
	return float64(l.total(t)) / time.Since(start).Seconds(), errors.Join(faults...)
}

func exchange(c *harness.Client, request []byte, replies int) error {
	_, err := c.Conn.Write(request)
	for ; replies > 0 && err == nil; replies-- {
		_, err = receive(c)
	}
	return err
}

func xaddRate(t *trial, primary *harness.Server, after ...[]string) []float64 {
	rate, err := pipelined.pipelines(t, primary, after...)
	t.check(err)
	t.expectCount(primary.Client().Must("XLEN", "key").Int, pipelined.total(t), "entries")
	return []float64{rate}
}

func groupXadd(t *trial) []float64 { return xaddRate(t, harness.StartGroup(t, 3).Primary()) }

func replicatedRedisXadd(t *trial) []float64 {
	primary := startDurableRedis(t)
	c := primary.Client()
	c.Must("CONFIG", "SET", "repl-diskless-sync-delay", "0")
	for range 2 {
		replica := startDurableRedis(t).Client()
		replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
		harness.Eventually(t, "a replica to be in step, and logging", func() bool {
			return replica.Info("master_link_status") == "up" && replica.Info("aof_rewrite_in_progress") == "0"
		})
	}
	c.Must("SET", "ready", "1")
	t.expectCount(c.Must("WAIT", "2", "0").Int, 2, "replicas")
	return xaddRate(t, primary, []string{"WAIT", "1", "0"})
}

// failoverTime runs from kill -9 of the primary to the first write that a survivor acknowledges.
func failoverTime(t *trial) []float64 {
	group := harness.StartGroup(t, 3)
	primary, before := group.Primary(), load{clients: 10, pipeline: 16, requests: 50_000}
	_, err := before.pipelines(t, primary)
	t.check(err)
	var survivors []*harness.Client
	for _, node := range group.Nodes {
		if node != primary {
			survivors = append(survivors, node.Client())
		}
	}
	start, heir := time.Now(), -1
	primary.Kill()
	harness.Eventually(t, "a write to succeed", func() bool {
		heir = slices.IndexFunc(survivors, func(c *harness.Client) bool { return c.Do(xadd...).Kind != resp.KindError })
		return heir >= 0
	})
	took := time.Since(start)
	t.expectCount(survivors[heir].Must("XLEN", "key").Int, before.total(t)+1, "entries")
	return []float64{millis(took)}
}

// electionsUnderLoad writes enough for several snapshots on each node. An election that cuts the load short fails the trial.
func electionsUnderLoad(t *trial) []float64 {
	group := harness.StartGroup(t, 3)
	primary := group.Primary()
	terms := map[string]bool{primary.Client().Info("group_term"): true}
	_, err := load{clients: 50, pipeline: 64, requests: 4_000_000}.pipelines(t, primary)
	t.check(err)
	for _, node := range group.Nodes {
		terms[node.Client().Info("group_term")] = true
	}
	return []float64{float64(len(terms) - 1)}
}

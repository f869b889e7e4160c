package main

import "github.com/millrace-mq/millrace/test/internal/harness"

func init() {
	register("pipelined/lpush", besideRedis(pipelinedLpush, levelRate))
	register("pipelined/set", besideRedis(pipelinedSet, levelRate))
	register("pipelined/get", besideRedis(pipelinedGet, levelRate))
	register("pipelined/zadd", besideRedis(pipelinedZadd, levelRate))
}

var pipelined = load{clients: 50, pipeline: 16, requests: 400_000}

var levelRate = figure{"requests/s", ahead(1)}

func pipelinedLpush(t *trial, server *harness.Server) []float64 {
	return []float64{pipelined.appendRate(t, server, "LLEN", "LPUSH", "key", payload)}
}

func pipelinedSet(t *trial, server *harness.Server) []float64 {
	return []float64{pipelined.rate(t, server, "SET", "key:__rand_int__", payload)}
}

func pipelinedGet(t *trial, server *harness.Server) []float64 {
	fill(t, server, t.scaled(randomKeys), func(i int) []string { return []string{"SET", numberedKey(i), payload} })
	reads := pipelined
	reads.requests *= 2
	rate := reads.rate(t, server, "GET", "key:__rand_int__")
	t.expectCount(int64(infoNumber(t, server.Client(), "keyspace_misses")), 0, "reads missed")
	return []float64{rate}
}

func pipelinedZadd(t *trial, server *harness.Server) []float64 {
	return []float64{pipelined.rate(t, server, "ZADD", "key", "__rand_int__", "member:__rand_int__")}
}

package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const mebibyte = 1 << 20

func init() {
	halfMore := targets{redisAlways: atMost(1.5)}
	// Few enough entries that no compaction moves them to segment files.
	register("memory/stream-entries", holding(500_000, nil, targets{redisAlways: atMost(1)}, func(int) []string {
		return []string{"XADD", "stream", "*", "body", payload}
	}))
	register("memory/small-strings", holding(1_000_000, halfMore, halfMore, func(i int) []string {
		return []string{"SET", fmt.Sprintf("key:%07d", i), fmt.Sprintf("value:%010d", i)}
	}))
	register("memory/small-hashes", holding(1_000_000, halfMore, halfMore, func(i int) []string {
		n := strconv.Itoa(i)
		return []string{"HSET", "job:" + n, "name", "send-mail", "state", "waiting", "attempts", "0", "owner", "user:" + n}
	}))
}

// holding measures the memory that items take. The resident figure is the whole process as the load
// left it, garbage included; the live one is the growth of the heap, after a collection.
func holding(items int, resident, live targets, command func(i int) []string) scenario {
	return besideRedis(func(t *trial, server *harness.Server) []float64 {
		client, n := server.Client(), t.scaled(items)
		empty := liveBytes(t, client)
		fill(t, server, n, command)
		awaitCompaction(t, client)
		loaded := residentBytes(t, server.Process, "VmRSS")
		return []float64{loaded / mebibyte, (liveBytes(t, client) - empty) / float64(n)}
	}, figure{"resident MiB", resident}, figure{"live bytes each", live})
}

func awaitCompaction(t *trial, client *harness.Client) {
	harness.Eventually(t, "compaction to end", func() bool { return client.Info("aof_rewrite_in_progress") == "0" })
}

func liveBytes(t *trial, client *harness.Client) float64 {
	client.Must("MEMORY", "PURGE")
	if strings.HasPrefix(client.Info("mem_allocator"), "jemalloc") {
		return infoNumber(t, client, "used_memory") // Redis counts every allocation
	}
	return infoNumber(t, client, "allocator_allocated") // Millrace's used_memory is only an estimate
}

func infoNumber(t *trial, client *harness.Client, field string) float64 {
	value, err := strconv.ParseFloat(client.Info(field), 64)
	t.check(err)
	return value
}

package main

import (
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// settle waits out the compaction and the garbage that loading has left.
func settle(t *trial, server *harness.Server) {
	client := server.Client()
	awaitCompaction(t, client)
	client.Must("MEMORY", "PURGE")
}

// idleCPU returns the percentage of one core that the server uses while it is left alone.
func idleCPU(t *trial, server *harness.Server) float64 {
	settle(t, server)
	before, start := cpuSeconds(t, server.Process), time.Now()
	time.Sleep(t.scaledTime(10 * time.Second))
	return 100 * (cpuSeconds(t, server.Process) - before) / time.Since(start).Seconds()
}

// Package process describes the running process: its memory, processor time, limits, arguments and version.
package process

import (
	"fmt"
	"os"
	"runtime/metrics"
)

// Memory is the process's memory, in bytes.
type Memory struct {
	Live     int64 // of the heap, at the last garbage collection; before the first, all that is allocated
	Held     int64 // by the Go runtime, and not given back to the system
	Resident int64
}

// ReadMemory measures the process.
func ReadMemory() Memory {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
	}
	metrics.Read(samples)
	m := Memory{Live: int64(samples[0].Value.Uint64()), Held: int64(samples[1].Value.Uint64() - samples[2].Value.Uint64())}
	if m.Live == 0 {
		m.Live = int64(samples[3].Value.Uint64())
	}
	m.Resident = m.Held // where the system does not say
	if text, err := os.ReadFile("/proc/self/statm"); err == nil {
		var size, pages int64
		if _, err := fmt.Sscan(string(text), &size, &pages); err == nil {
			m.Resident = pages * int64(os.Getpagesize())
		}
	}
	return m
}

package commandfuzz

import (
	"runtime/debug"
	"runtime/metrics"
	"testing"
)

// AllocatedBytes returns how much the process has allocated since it began, garbage included.
func AllocatedBytes() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// CollectSeldom puts off garbage collection until the heap has 256 MiB. It is for a fuzz target that starts an
// engine for each input, and would otherwise spend much of its time on collecting a tiny heap.
func CollectSeldom(f *testing.F) {
	percent, limit := debug.SetGCPercent(-1), debug.SetMemoryLimit(256<<20)
	f.Cleanup(func() {
		debug.SetGCPercent(percent)
		debug.SetMemoryLimit(limit)
	})
}

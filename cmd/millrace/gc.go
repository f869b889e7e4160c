package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/millrace-mq/millrace/internal/system/process"
)

// Go lets the heap double between collections. That is too often for a small
// broker and too much memory for a large one, whose heap is nearly all live data.
const (
	minGarbageBytes   = 24 << 20
	minGarbagePercent = 20
	smallestHeapBytes = 4 << 20 // Go treats a smaller heap as this large
)

// tuneGC sets the garbage collector's percentage from the live heap, now and after each collection, unless GOGC is set.
func tuneGC() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := max(process.ReadMemory().Live, smallestHeapBytes)
	debug.SetGCPercent(int(max(100*minGarbageBytes/live, minGarbagePercent)))
	runtime.AddCleanup(new(*byte), func(struct{}) { tuneGC() }, struct{}{})
}

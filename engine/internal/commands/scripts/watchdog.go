package scripts

import (
	"fmt"
	"runtime"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

const (
	// maxScriptMemoryBytes bounds how far the heap may grow during one script.
	maxScriptMemoryBytes = 2 << 30
	checkInterval        = time.Millisecond
)

// watchdog follows a script's time and memory. Most scripts end before its first check.
type watchdog struct {
	threshold   time.Duration // busy-reply-threshold; 0 is never
	started     time.Time
	checked     time.Duration // after the start; 0 before the first check
	overdue     bool
	heapAtStart uint64 // the heap's size at the first check
	collectAt   uint64 // the size at which to collect garbage, to find out how much of the heap is live
}

// poll runs often during a script, and ends it if it must.
func (r *runner) poll() {
	w := &r.run.watchdog
	elapsed := time.Since(w.started)
	if elapsed-w.checked < checkInterval {
		return
	}
	r.checkMemory()
	if w.threshold > 0 && elapsed >= w.threshold {
		r.serveBusy()
	}
	w.checked = time.Since(w.started)
}

func (r *runner) serveBusy() {
	if w := &r.run.watchdog; !w.overdue {
		w.overdue = true
		r.log.Warn("a script is slow, and other clients get -BUSY until it ends or SCRIPT KILL ends it",
			"sha1", string(r.run.script.name[:]))
	}
	r.run.inHost = true
	r.host.ServeBusy()
	r.run.inHost = false
	switch {
	case r.run.killed:
		abort("ERR Script killed by user with SCRIPT KILL...")
	case r.host.Stopping():
		abort("ERR Script killed because the server is shutting down")
	}
}

func (r *runner) checkMemory() {
	w := &r.run.watchdog
	heap := vm.HeapBytes()
	if w.checked == 0 {
		w.heapAtStart = heap
		w.collectAt = heap + r.memoryLimit
	}
	if heap <= w.collectAt {
		return
	}
	runtime.GC()
	live := vm.HeapBytes()
	if live > w.heapAtStart+r.memoryLimit {
		abort(fmt.Sprintf("ERR Script used more than %d MiB of memory", r.memoryLimit>>20))
	}
	w.collectAt = max(w.collectAt, live+r.memoryLimit/4)
}

func abort(text string) { vm.Abort(errorTable(text)) }

package doctor

import (
	"fmt"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
)

const (
	muchSwapBytes   = 16 << 20
	muchUnusedBytes = 256 << 20
)

func memoryFull(e *evidence) *Finding {
	used, limit := e.now.Int("used_memory"), e.now.Int("maxmemory")
	nearLimit := limit > 0 && used >= limit/10*9
	evictionKeepsUp := e.now["maxmemory_policy"] != "noeviction" && used <= limit
	if !nearLimit || evictionKeepsUp {
		return nil
	}
	return &Finding{Severity: Problem, Summary: fmt.Sprintf("The data takes %s, and writes are refused from %s.", display.Size(used), display.Size(limit)),
		Remedy: "Raise maxmemory, or give streams a retention. millrace stats shows what holds the memory."}
}

func eviction(e *evidence) *Finding {
	evicted := e.now.Int("evicted_keys")
	if evicted == 0 {
		return nil
	}
	f := &Finding{Severity: Advice, Summary: fmt.Sprintf("Reaching maxmemory has cost %s. Streams and lists are never evicted, but a job framework's other keys are.", display.Count(evicted, "key")),
		Remedy: "Raise maxmemory, or set maxmemory-policy noeviction and keep caches elsewhere."}
	if e.growth("evicted_keys") > 0 {
		f.Severity = Problem
		f.Summary = "Keys are being evicted now. " + f.Summary
	}
	return f
}

func swap(e *evidence) *Finding {
	swapped := e.now.Int("used_memory_swap")
	if swapped < muchSwapBytes {
		return nil
	}
	return &Finding{Severity: Problem, Summary: display.Size(swapped) + " of the broker is in swap. When that is needed, every client waits for the disk.",
		Remedy: "Give the machine more memory, or set maxmemory to fit it; then restart the broker."}
}

func hugePages(e *evidence) *Finding {
	if e.now["transparent_huge_pages"] != "always" {
		return nil
	}
	return &Finding{Severity: Advice, Summary: "Transparent huge pages are always on, which can swell the broker's memory and pause it while the kernel compacts.",
		Remedy: "Write madvise to /sys/kernel/mm/transparent_hugepage/enabled on the broker's machine."}
}

func unusedMemory(e *evidence) *Finding {
	resident, used := e.now.Int("used_memory_rss"), e.now.Int("used_memory")
	if resident-used < muchUnusedBytes || resident < 2*used {
		return nil
	}
	return &Finding{Severity: Advice, Summary: fmt.Sprintf("The process holds %s for %s of data.", display.Size(resident), display.Size(used)),
		Remedy: "After a large deletion it goes back within minutes; MEMORY PURGE returns it now, pausing clients. If it stays, look for large buffers in CLIENT LIST."}
}

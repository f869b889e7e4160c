package process

import (
	"fmt"
	"os"
	"strings"
)

// Swapped returns how many bytes of the process are in swap, or 0 where the system does not say.
func Swapped() int64 {
	var kibibytes int64
	_, _ = fmt.Sscan(after("/proc/self/status", "VmSwap:"), &kibibytes)
	return kibibytes << 10
}

// HugePages returns Linux's mode for transparent huge pages: always, madvise or never. Elsewhere it is empty.
func HugePages() string {
	mode, _, _ := strings.Cut(after("/sys/kernel/mm/transparent_hugepage/enabled", "["), "]")
	return mode
}

// after returns what follows a label in a file, or "" if the file or the label is missing.
func after(path, label string) string {
	text, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(text), label)
	return rest
}

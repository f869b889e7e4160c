//go:build unix

package process

import (
	"os"
	"strings"
	"unsafe"
)

// ShowArguments makes ps and /proc/PID/cmdline show these arguments in place of os.Args[1:]. Each must be as long as
// the one that it replaces. os.Args keeps the real ones, as copies, but a string that was taken from it earlier
// is overwritten. So this must be called before anything has kept one.
func ShowArguments(shown []string) {
	for i, text := range shown {
		// The runtime makes these strings from the very memory that the kernel shows, and it is writable.
		original := os.Args[i+1]
		os.Args[i+1] = strings.Clone(original)
		if text != original {
			copy(unsafe.Slice(unsafe.StringData(original), len(original)), text)
		}
	}
}

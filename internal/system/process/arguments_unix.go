//go:build unix

package process

import (
	"os"
	"strings"
	"unsafe"
)

// ShowArguments has ps, and /proc/PID/cmdline, show other arguments than os.Args[1:], each of the same length.
// It must be called before anything has kept a string of os.Args, which afterwards holds copies.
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

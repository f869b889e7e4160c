package disktest

import (
	"fmt"
	"testing"
)

// maxSweep ends a sweep whose last run a -run pattern has skipped.
const maxSweep = 5000

// Sweep runs try on a disk from start, with the fault at each file operation in
// turn, until a run ends before reaching it.
func Sweep(t *testing.T, start func() *FS, fault error, try func(t *testing.T, fs *FS, n int)) {
	t.Helper()
	for n, reached := 1, true; reached && n <= maxSweep && !t.Failed(); n++ {
		t.Run(fmt.Sprintf("operation=%d", n), func(t *testing.T) {
			fs := start()
			fs.FailAt(n, fault)
			try(t, fs, n)
			reached = fs.Operations() >= n
		})
	}
}

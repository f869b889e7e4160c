package process

import (
	"math"
	"syscall"
	"time"
)

// CPU returns the processor time that the process has used, or zeros if the system does not say.
func CPU() (user, system time.Duration) {
	var created, exited, inKernel, inUser syscall.Filetime
	if self, err := syscall.GetCurrentProcess(); err == nil {
		_ = syscall.GetProcessTimes(self, &created, &exited, &inKernel, &inUser)
	}
	span := func(t syscall.Filetime) time.Duration {
		return 100 * (time.Duration(t.HighDateTime)<<32 | time.Duration(t.LowDateTime))
	}
	return span(inUser), span(inKernel)
}

// FileLimit returns how many files the process may have open.
func FileLimit() int { return math.MaxInt32 }

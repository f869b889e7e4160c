package main

import (
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// A trial is one run of one measurement. It is the harness's T, and owns what the measurement starts.
type trial struct {
	scale  float64
	failed atomic.Bool

	mu       sync.Mutex
	cleanups []func()
}

// scaled returns an amount of work under -scale.
func (t *trial) scaled(n int) int { return max(1, int(float64(n)*t.scale)) }

func (t *trial) scaledTime(d time.Duration) time.Duration { return time.Duration(float64(d) * t.scale) }

// check ends the trial on an error.
func (t *trial) check(err error) {
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// expectCount ends the trial unless the work left the count that it should have.
func (t *trial) expectCount(got int64, want int, what string) {
	if got != int64(want) {
		t.Fatalf("%d %s, not %d", got, what, want)
	}
}

func (t *trial) Helper() {}

func (t *trial) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (t *trial) Errorf(format string, args ...any) {
	t.Logf(format, args...)
	t.failed.Store(true)
}

// Fatalf ends the calling goroutine, as in a test.
func (t *trial) Fatalf(format string, args ...any) {
	t.Errorf(format, args...)
	runtime.Goexit()
}

func (t *trial) Failed() bool { return t.failed.Load() }

func (t *trial) Cleanup(f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.cleanups = append(t.cleanups, f)
}

func (t *trial) TempDir() string {
	dir, err := os.MkdirTemp("", "millrace-bench-")
	t.check(err)
	t.Cleanup(func() {
		if err := os.RemoveAll(dir); err != nil {
			t.Logf("%v", err)
		}
	})
	return dir
}

func (t *trial) cleanUp() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := len(t.cleanups) - 1; i >= 0; i-- {
		t.cleanups[i]()
	}
}

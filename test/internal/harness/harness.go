// Package harness runs real programs for the whole-process suites and the
// benchmarks: the broker, redis-server, and whatever talks to them.
//
// Everything that it starts ends with the T that started it.
package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"time"
)

// Patience bounds every wait. Only a failing run waits this long.
const Patience = 90 * time.Second

// T is the part of testing.TB that the harness needs. The benchmark program has its own.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Logf(format string, args ...any)
	Failed() bool
	Cleanup(func())
	TempDir() string
}

// Eventually polls until done reports true. It is for states that announce themselves by no event.
func Eventually(t T, what string, done func() bool) {
	t.Helper()
	tick := time.NewTicker(5 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(Patience); !done(); <-tick.C {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// FreePort returns a loopback port that was free a moment ago.
func FreePort(t T) int {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, listener.Close())
	return listener.Addr().(*net.TCPAddr).Port
}

// OwnPort returns a loopback port that stays this test's even while nothing listens on it. A server needs one if others go on
// dialling it while it is down. It lies below the ports that the system hands out, and a listener on the port 10,000 above it keeps other tests off it.
func OwnPort(t T) (port int) {
	t.Helper()
	const first, count = 10_000, 10_000
	listen := func(port int) (net.Listener, error) { return net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)) }
	Eventually(t, "a free port", func() bool {
		port = first + rand.IntN(count)
		reservation, err := listen(port + count)
		if err != nil {
			return false
		}
		t.Cleanup(func() { _ = reservation.Close() })
		probe, err := listen(port)
		return err == nil && probe.Close() == nil
	})
	return port
}

func must(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

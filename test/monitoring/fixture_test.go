// Package monitoring_test checks the metrics, the health checks and the dashboard of the real binary.
package monitoring_test

import (
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

const alertRules = "../../packaging/alerts.yml"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, flags ...string) *harness.Server {
	t.Helper()
	return harness.StartMillrace(t, append(flags, "--http-port", "auto")...)
}

// run runs a command from each line, and returns the last reply.
func run(t *testing.T, c *harness.Client, script string) (last string) {
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		split, err := resp.SplitLine([]byte(strings.TrimSpace(line)))
		must(t, err)
		var words []string
		for _, word := range split {
			words = append(words, string(word))
		}
		last = harness.Render(c.Must(words...))
	}
	return last
}

// repeat runs a command for each i from 1 to n, which its Lua arguments may use.
func repeat(c *harness.Client, n int, arguments string) {
	c.Must("EVAL", "for i = 1, "+strconv.Itoa(n)+" do redis.call("+arguments+") end", "0")
}

// failing leaves the group "mail" of "jobs" with a lag of 2, one message in flight, one acknowledged and one dead.
const failing = `
	XGROUP CREATE jobs mail 0 MKSTREAM
	XGROUP POLICY jobs mail ACKWAIT 3600000 MAXDELIVER 2 DEADLETTER jobs:dead
	XADD jobs 1-0 to ann
	XADD jobs 2-0 to bob
	XADD jobs 1000000000000-0 to cat
	XADD jobs * to dan
	XADD jobs * to eve
	XREADGROUP GROUP mail alice COUNT 3 STREAMS jobs >
	XACK jobs mail 1-0
	XNACK jobs mail FAIL IDS 1 2-0
	XREADGROUP GROUP mail alice COUNT 1 STREAMS jobs >
	XNACK jobs mail FAIL IDS 1 2-0 REASON "mailbox full"`

// startFull returns a primary that has every metric of a node outside a group: it has queues, a replica, and a route to a NATS that never answers.
func startFull(t *testing.T) *harness.Server {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, silent.Close()) })
	s := start(t, "--nats-url", "nats://"+silent.Addr().String(), "--nats-in", "events", "inbox")
	start(t, "--replicaof", "127.0.0.1", strconv.Itoa(s.Port))
	run(t, s.Client(), failing+"\nRPUSH tasks a b c\nXADD \"\\xff\\n\" * a 1\nWAIT 1 0")
	return s
}

// samples are values by name and labels, as they are written.
type samples map[string]float64

func scrape(t *testing.T, s *harness.Server) samples {
	t.Helper()
	page := s.Browser().Get("/metrics")
	if page.Status != http.StatusOK {
		t.Fatalf("%d %s", page.Status, page.Body)
	}
	got := samples{}
	for line := range strings.Lines(page.Body) {
		if at := strings.LastIndexByte(line, ' '); line[0] != '#' {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[at:]), 64)
			must(t, err)
			got[strings.TrimPrefix(line[:at], "millrace_")] = value
		}
	}
	return got
}

func (s samples) expect(t *testing.T, want samples) {
	t.Helper()
	for name, value := range want {
		if got, found := s[name]; !found || got != value {
			t.Errorf("%s is %v (present: %t), want %v", name, got, found, value)
		}
	}
}

func (s samples) count(prefix string) (n int) {
	for name := range s {
		if strings.HasPrefix(name, prefix) {
			n++
		}
	}
	return n
}

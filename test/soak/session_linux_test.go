package soak

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// replyTimeout is short, so that clients leave a paused node with requests that it has yet to read.
const replyTimeout = 700 * time.Millisecond

// refusals are the errors that faults and retention explain. Each promises that nothing was done.
var refusals = []string{"READONLY", "MASTERDOWN", "LOADING", "UNBLOCKED", "EXECABORT", "MISCONF", "FULL"}

// session is one goroutine's connections. It stays with a node until that fails it, and goes round the proxies,
// so it keeps talking to a primary that is cut off.
type session struct {
	t       *testing.T
	random  *rand.Rand
	timeout time.Duration
	addrs   []string
	clients []*harness.Client
	at      int
}

func newSession(t *testing.T, addrs []string, timeout time.Duration) *session {
	return &session{t: t, random: rand.New(rand.NewPCG(rand.Uint64(), 0)), timeout: timeout, addrs: addrs, clients: make([]*harness.Client, len(addrs))}
}

func words(line string, more ...string) []string { return append(strings.Fields(line), more...) }

func transaction(commands ...[]string) [][]string {
	return slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}})
}

func code(reply resp.Reply) string {
	first, _, _ := strings.Cut(string(reply.Text), " ")
	return first
}

// do returns the last command's reply. It passes over nodes that turn it away, but repeats nothing that may have run.
func (s *session) do(commands ...[]string) (reply resp.Reply, f outcome) {
	for range s.addrs {
		reply, f = s.try(commands)
		if f == accepted || code(reply) == "FULL" || code(reply) == "MISCONF" {
			break
		}
		s.at = (s.at + 1) % len(s.addrs)
		if f == unknown {
			break
		}
	}
	return reply, f
}

func (s *session) try(commands [][]string) (resp.Reply, outcome) {
	if s.clients[s.at] == nil {
		conn, err := net.DialTimeout("tcp", s.addrs[s.at], s.timeout)
		if err != nil {
			return resp.Reply{}, refused
		}
		s.clients[s.at] = harness.NewClient(s.t, conn)
	}
	reply, err := s.clients[s.at].Exchange(s.timeout, commands...)
	if err != nil {
		s.clients[s.at].Close()
		s.clients[s.at] = nil
		return resp.Reply{}, unknown
	}
	isError := func(r resp.Reply) bool { return r.Kind == resp.KindError }
	if isError(reply) && slices.Contains(refusals, code(reply)) {
		return reply, refused
	}
	if isError(reply) || slices.ContainsFunc(reply.Items, isError) {
		s.t.Errorf("%.40q got %.300s", commands, harness.Render(reply))
		return resp.Reply{}, unknown
	}
	return reply, accepted
}

// mustRun repeats commands as one transaction until the primary has run them, and returns their replies.
func (s *session) mustRun(commands ...[]string) []resp.Reply {
	s.t.Helper()
	var reply resp.Reply
	harness.Eventually(s.t, "the primary to run "+commands[0][0], func() bool {
		var f outcome
		reply, f = s.do(transaction(append(slices.Clip(commands), words("DEL no-follower-runs-this"))...)...)
		return f == accepted
	})
	return reply.Items[:len(commands)]
}

func (s *session) close() {
	for _, c := range s.clients {
		if c != nil {
			c.Close()
		}
	}
}

// workers is goroutines that stop together.
type workers struct {
	t       *testing.T
	addrs   []string
	ctx     context.Context
	cancel  func()
	running sync.WaitGroup
}

func newWorkers(t *testing.T, addrs []string) *workers {
	c := &workers{t: t, addrs: addrs}
	c.ctx, c.cancel = context.WithCancel(t.Context())
	t.Cleanup(c.stop)
	return c
}

// every takes a step once in each period at most. It does not make up for lost time.
func (c *workers) every(period time.Duration, step func(*session)) {
	c.running.Go(func() {
		s, tick := newSession(c.t, c.addrs, replyTimeout), time.NewTicker(period)
		defer s.close()
		defer tick.Stop()
		for c.ctx.Err() == nil {
			step(s)
			select {
			case <-tick.C:
			case <-c.ctx.Done():
			}
		}
	})
}

func (c *workers) stop() {
	c.cancel()
	c.running.Wait()
}

//go:build external

package nats_test

import (
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// These tests need no outside program. They are here because each must outlast the 10 seconds that NATS and the bridge wait for.

const kilobit, megabit = 1000, 1000 * 1000

// A load is messages of one size, and the speed of the link that they must cross.
type load struct {
	count, size, bitsPerSecond int
	afterFast                  bool // whether the same load has first crossed at full speed
}

// sideBySide runs cases that mostly wait all at once, however few the cores.
func sideBySide[C any](t *testing.T, cases map[string]C, run func(*testing.T, C)) {
	t.Parallel()
	var running sync.WaitGroup
	for name, c := range cases {
		running.Go(func() { t.Run(name, func(t *testing.T) { run(t, c) }) })
	}
	running.Wait()
}

// startBehindProxy returns a route that is up, and the link between it and NATS.
func startBehindProxy(t *testing.T, route string) (*peer, *harness.Proxy, *node) {
	p := newPeer(t, server.Options{}).join()
	p.addStream(orders)
	link := harness.NewGreetingProxy(t, p.server.Addr().String())
	n := startBridge(t, "nats://"+link.Addr(), route)
	n.awaitCount(0, "up", 1)
	return p, link, n
}

// cross has carry take the load over the link, and returns all the bodies that it was given.
func (l load) cross(link *harness.Proxy, carry func(bodies []string)) (all []string) {
	round := func() {
		first := len(all)
		for i := range l.count {
			all = append(all, padded(first+i, l.size))
		}
		carry(all[first:])
	}
	if l.afterFast {
		round()
	}
	link.Throttle(l.bitsPerSecond)
	round()
	return all
}

func TestJetStreamComesInOverASlowLink(t *testing.T) {
	sideBySide(t, map[string]load{
		"large messages":         {count: 64, size: 500_000, bitsPerSecond: 10 * megabit},
		"after being fast":       {count: 64, size: 500_000, bitsPerSecond: 10 * megabit, afterFast: true},
		"one message takes 20 s": {count: 1, size: 1_000_000, bitsPerSecond: 400 * kilobit},
	}, func(t *testing.T, l load) {
		p, link, n := startBehindProxy(t, pullOrders)
		sent := l.cross(link, func(bodies []string) {
			// The pause makes a backlog, as an outage does.
			must(p.js.PauseConsumer(t.Context(), "ORDERS", "millrace", time.Now().Add(time.Hour)))
			for _, body := range bodies {
				must(p.js.Publish(t.Context(), "orders.new", []byte(body)))
			}
			must(p.js.ResumeConsumer(t.Context(), "ORDERS", "millrace"))
			p.awaitAcked("ORDERS", "millrace")
		})
		want(t, n.column("in", "payload"), sent...)
		n.wantNoFailure()
	})
}

func TestACoreMessageComesInOverASlowLink(t *testing.T) {
	t.Parallel()
	p, link, n := startBehindProxy(t, "--nats-in a in")
	link.Throttle(400 * kilobit)
	body := padded(0, 1_000_000)
	check(p.Publish("a", []byte(body)))
	n.awaitCount(0, "messages", 1)
	want(t, n.column("in", "payload"), body)
	n.wantNoFailure()
}

func TestEntriesGoOutOnceOverASlowLink(t *testing.T) {
	type route struct {
		load
		kind string
	}
	cases := map[string]route{}
	for _, kind := range []string{"nats-out", "nats-out-jetstream"} {
		cases[kind] = route{load{count: 128, size: 32_000, bitsPerSecond: 2 * megabit}, kind}
		cases[kind+" after being fast"] = route{load{count: 128, size: 32_000, bitsPerSecond: megabit, afterFast: true}, kind}
		cases[kind+" one message takes 20 s"] = route{load{count: 1, size: 1_000_000, bitsPerSecond: 400 * kilobit}, kind}
	}
	sideBySide(t, cases, func(t *testing.T, r route) {
		p, link, n := startBehindProxy(t, "--"+r.kind+" out nats orders.new")
		copies := must(p.SubscribeSync("orders.new"))
		check(p.Flush())
		// A slow batch outlasts this deadline, and must still use up no attempt.
		n.Must("XGROUP", "POLICY", "out", "nats", "ACKWAIT", "8000", "MAXDELIVER", "1")
		sent := r.cross(link, func(bodies []string) {
			commands := [][]string{{"MULTI"}}
			for _, body := range bodies {
				commands = append(commands, []string{"XADD", "out", "*", "payload", body})
			}
			n.pipeline(append(commands, []string{"EXEC"}))
			n.awaitSent("out")
		})
		want(t, n.column("out:dead", "x-reason"))
		n.wantNoFailure()
		var got []string
		for range sent {
			got = append(got, string(must(copies.NextMsg(harness.Patience)).Data))
		}
		want(t, got, sent...)
	})
}

func TestARouteIsDownWhileItMakesNoProgress(t *testing.T) {
	type stall struct {
		route, reason string
		begin, end    func(*peer, *harness.Proxy, *node)
	}
	silence := func(_ *peer, link *harness.Proxy, _ *node) { link.Stall(harness.Everything) }
	speak := func(_ *peer, link *harness.Proxy, _ *node) { link.Stall(nil) }
	sideBySide(t, map[string]stall{
		"a dead link in": {pullOrders, "nothing is moving", silence, speak},
		"a dead link out": {sendOrders, "nothing is moving", func(p *peer, link *harness.Proxy, n *node) {
			silence(p, link, n)
			n.Must("XADD", "out", "*", "payload", padded(0, 1_000_000))
		}, speak},
		"writes that do not commit": {pullOrders, "not committing", func(p *peer, _ *harness.Proxy, n *node) {
			n.Must("CLIENT", "PAUSE", "3600000", "WRITE")
			p.fill("orders.new", 0, 1)
		}, func(_ *peer, _ *harness.Proxy, n *node) { n.Must("CLIENT", "UNPAUSE") }},
		"a paused consumer": {pullOrders, "paused", func(p *peer, _ *harness.Proxy, _ *node) {
			must(p.js.PauseConsumer(p.t.Context(), "ORDERS", "millrace", time.Now().Add(time.Hour)))
			p.fill("orders.new", 0, 1)
		}, func(p *peer, _ *harness.Proxy, _ *node) {
			must(p.js.ResumeConsumer(p.t.Context(), "ORDERS", "millrace"))
		}},
	}, func(t *testing.T, s stall) {
		p, link, n := startBehindProxy(t, s.route)
		s.begin(p, link, n)
		n.awaitDown(s.reason)
		s.end(p, link, n)
		n.awaitCount(0, "up", 1)
	})
}

func TestAnOutageLongerThanAckWaitUsesNoAttempt(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	n := startBridge(t, p.url(""), sendOrders)
	n.awaitCount(0, "up", 1)
	n.Must("XGROUP", "POLICY", "out", "nats", "ACKWAIT", "8000", "MAXDELIVER", "1")
	n.fill("out", 0, 1)
	n.awaitError("no response from stream")
	p.stop()
	n.Must("XGROUP", "POLICY", "out", "nats", "PAUSED", "1") // which must not stop a deadline from being extended
	n.awaitCount(0, "failures", 12)                          // The waits between them come to 13 seconds.
	n.Must("XGROUP", "POLICY", "out", "nats", "PAUSED", "0")
	p.start()
	p.join().addStream(orders)
	n.awaitSent("out")
	want(t, p.stored("ORDERS"), "0")
}

func TestAnIdleRouteStaysUp(t *testing.T) {
	sideBySide(t, map[string]string{"in": pullOrders, "out": sendOrders, "core": "--nats-in a in"}, func(t *testing.T, route string) {
		_, _, n := startBehindProxy(t, route)
		for began := time.Now(); time.Since(began) < 17*time.Second; time.Sleep(100 * time.Millisecond) {
			if n.count(0, "up") != 1 {
				t.Fatal(n.Info("nats_route0_error"))
			}
		}
		n.wantNoFailure()
	})
}

package nats_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const sendOrders = "--nats-out-jetstream out nats orders.new"

func TestEntriesGoOutAsMessages(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	subscription := must(p.SubscribeSync("a.>"))
	check(p.Flush())
	n := startBridge(t, p.url(""), "--nats-out out nats a.>")
	id := n.Must("XADD", "out", "*", "subject", "a.b", "payload", "\xff", "header:H", "1", "H", "2", "header:Nats-Rollup", "all").Text
	n.Must("XADD", "out", "*", "subject", "a.c", "to", "ann")
	m := must(subscription.NextMsg(harness.Patience))
	want(t, append([]string{m.Subject, string(m.Data)}, m.Header["H"]...), "a.b", "\xff", "1", "2")
	if len(m.Header) != 3 || !strings.HasPrefix(m.Header.Get(nats.MsgIdHdr), string(id)+"-") {
		t.Errorf("headers %v", m.Header)
	}
	want(t, []string{string(must(subscription.NextMsg(harness.Patience)).Data)}, `{"subject":"a.c","to":"ann"}`)
	n.awaitSent("out")
}

func TestJetStreamGetsEachOnceAndInOrderThroughOutagesOfBothSides(t *testing.T) {
	const round = 1000
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	n := startBridge(t, p.url(""), sendOrders)
	n.fill("out", 0, round)
	n.crashAndRestart()
	n.fill("out", round, 2*round)
	p.stop()
	n.fill("out", 2*round, 3*round)
	n.awaitError("no servers")
	if pending := n.Must("XPENDING", "out", "nats").Items[0].Int; pending > 128 {
		t.Errorf("%d messages were taken during the outage", pending)
	}
	p.start()
	n.awaitCount(0, "up", 1)
	n.crashAndRestart()
	n.awaitSent("out")
	want(t, p.join().stored("ORDERS"), numbers(0, 3*round)...)

	n.Must("XGROUP", "SETID", "out", "nats", "0")
	n.awaitSent("out")
	n.awaitCount(0, "duplicates", 3*round)
	if len(p.stored("ORDERS")) != 3*round {
		t.Error("JetStream did not know the messages again")
	}
}

func TestAMessageWaitsForJetStreamWithoutUsingAttempts(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	n := startBridge(t, p.url(""), sendOrders)
	n.awaitCount(0, "up", 1)
	n.Must("XGROUP", "POLICY", "out", "nats", "MAXDELIVER", "1")
	n.fill("out", 0, 3)
	n.awaitCount(0, "failures", 3)
	small := orders
	small.MaxMsgs, small.Discard = 1, jetstream.DiscardNew
	p.addStream(small)
	n.awaitError("maximum messages")
	p.addStream(orders)
	n.awaitSent("out")
	wantEachOnce(t, p.stored("ORDERS"), 3)
}

// The group would let new messages pass a batch that was given back to it more than once.
func TestOrderIsKeptThroughRepeatedFailures(t *testing.T) {
	const total = 500
	p := startNATS(t, server.Options{}).join()
	p.stop()
	n := startBridge(t, p.url(""), sendOrders)
	n.Must("XADD", "out", "1-0", "payload", "deleted in flight")
	n.fill("out", 0, total)
	p.start()
	n.awaitError("no response from stream")
	n.awaitCount(0, "failures", n.count(0, "failures")+3)
	n.Must("XDEL", "out", "1-0")
	p.stop()
	n.awaitError("no servers")
	for _, pending := range n.Must("XPENDING", "out", "nats", "-", "+", "1000").Items {
		if attempts := pending.Items[3].Int; attempts > 1 {
			t.Fatalf("%s has used %d attempts", pending.Items[0].Text, attempts)
		}
	}
	p.start()
	p.join().addStream(orders)
	harness.Eventually(t, "every message", func() bool { return n.count(0, "messages") >= total })
	want(t, p.stored("ORDERS"), numbers(0, total)...)
	harness.Eventually(t, "nothing to be pending", func() bool { return n.Must("XPENDING", "out", "nats").Items[0].Int == 0 })
}

func TestWhatNATSCanNeverAcceptIsDeadLettered(t *testing.T) {
	limited := &server.Permissions{Publish: &server.SubjectPermission{Deny: []string{"orders.secret"}}}
	for _, kind := range []string{"--nats-out", "--nats-out-jetstream"} {
		t.Run(kind, func(t *testing.T) {
			p := startNATS(t, server.Options{MaxPayload: 200_000, Users: []*server.User{{Username: "u", Password: "p", Permissions: limited}}})
			p.join(nats.UserInfo("u", "p")).addStream(jetstream.StreamConfig{Name: "ORDERS", Subjects: orders.Subjects, MaxMsgSize: 100_000})
			good := []string{"subject", "orders.new", "payload"}
			bad := [][]string{
				append(good, strings.Repeat("x", 300_000)), append(good, "", "bad name", "v"), append(good, "", "h", "a\nb"),
				{"payload", "no subject"}, {"subject", "orders.new", "binary", "\xff"}, {"subject", "orders.secret"},
				{"subject", "other"}, {"subject", "orders.*"}, {"subject", "orders.a b"}, {"subject", "orders." + strings.Repeat("x", 5000)},
			}
			if kind == "--nats-out-jetstream" {
				bad = append(bad, append(good, strings.Repeat("x", 150_000)), append(good, "", "h", strings.Repeat("x", 70_000)),
					[]string{"subject", "orders.no.stream"})
			}
			n := startBridge(t, p.url("u:p@"), kind+" out nats orders.>")
			for i, fields := range bad {
				n.Must(append([]string{"XADD", "out", "*"}, fields...)...)
				n.Must("XADD", "out", "*", "subject", "orders.new", "payload", strconv.Itoa(i))
			}
			n.awaitSent("out")
			if reasons := n.column("out:dead", "x-reason"); len(reasons) != len(bad) || !strings.Contains(reasons[0], "maximum payload") {
				t.Fatalf("dead letters: %q", reasons)
			}
			harness.Eventually(t, "the good messages", func() bool { return len(p.stored("ORDERS")) >= len(bad) })
			wantEachOnce(t, p.stored("ORDERS"), len(bad))
		})
	}
}

// There are more of them than the NATS client will await at once.
func TestSubjectsWithASubscriberButNoStreamAreDeadLettered(t *testing.T) {
	const total = 4500
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	must(p.Subscribe("orders.silent.*", func(*nats.Msg) {}))
	must(p.Subscribe("orders.answered.*", func(m *nats.Msg) { _ = m.Respond([]byte("thanks")) }))
	check(p.Flush())
	n := startBridge(t, p.url(""), "--nats-out-jetstream out nats orders.>")
	var commands [][]string
	for _, number := range numbers(0, total) {
		commands = append(commands,
			[]string{"XADD", "out", "*", "subject", "orders.silent." + number, "payload", ""},
			[]string{"XADD", "out", "*", "subject", "orders.new", "payload", number})
	}
	n.pipeline(append(commands, []string{"XADD", "out", "*", "subject", "orders.answered.1", "payload", ""}))
	n.awaitSent("out")
	want(t, p.stored("ORDERS"), numbers(0, total)...)
	if reasons := n.column("out:dead", "x-reason"); len(reasons) != total+1 || !strings.Contains(reasons[0], "no JetStream stream takes orders.silent.0") {
		t.Errorf("%d dead letters: %.80q", len(reasons), reasons[:min(len(reasons), 1)])
	}
	n.wantNoFailure()
}

func TestOutputDoesNotLoopBackButReachesAnotherBroker(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	a := startBridge(t, p.url(""), "--nats-in > s --nats-out-jetstream s nats orders.new")
	b := startBridge(t, p.url(""), "--nats-in-jetstream ORDERS b s --nats-out-jetstream s nats orders.new")
	a.awaitCount(0, "up", 1)
	b.awaitCount(0, "up", 1)
	a.Must("XADD", "s", "*", "payload", "once around")
	a.awaitCount(0, "looped", 2) // its own, and that again from b
	b.awaitCount(0, "looped", 1)
	want(t, a.column("s", "payload"), "once around")
	want(t, b.column("s", "payload"), "once around")
}

func TestAFlushDoesNotChangeTheBrokersName(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	n := startBridge(t, p.url(""), sendOrders)
	n.awaitCount(0, "up", 1)
	name := func() string { return string(n.Must("GET", "nats-bridge:origin").Text) }
	first := name()
	n.Must("FLUSHALL")
	n.fill("out", 0, 3)
	n.awaitCount(0, "messages", 3)
	n.crashAndRestart()
	n.Must("XGROUP", "SETID", "out", "nats", "0")
	n.awaitCount(0, "duplicates", 3)
	wantEachOnce(t, p.stored("ORDERS"), 3)

	n.Must("DEL", "nats-bridge:origin")
	harness.Eventually(t, "an idle bridge to put its name back", func() bool { return name() == first })
}

func TestAMappedSubjectWithSlowAcksIsNotDeadLettered(t *testing.T) {
	const total = 3000
	p := startNATS(t, server.Options{SyncAlways: true}).join()
	check(p.server.GlobalAccount().AddMapping("orders.legacy.new", "orders.new"))
	p.addStream(orders)
	must(p.Subscribe("orders.silent.*", func(*nats.Msg) {}))
	check(p.Flush())
	n := startBridge(t, p.url(""), "--nats-out-jetstream out nats orders.>")
	n.Must("XADD", "out", "*", "subject", "orders.silent.1", "payload", "")
	n.awaitCount(0, "dead_lettered", 1)
	var commands [][]string
	for _, number := range numbers(0, total) {
		commands = append(commands, []string{"XADD", "out", "*", "subject", "orders.legacy.new", "payload", number})
	}
	n.pipeline(commands)
	n.awaitSent("out")
	want(t, p.stored("ORDERS"), numbers(0, total)...)
	want(t, n.column("out:dead", "subject"), "orders.silent.1")
}

func TestAMessageLargerThanItsWholeStreamBlocksNothing(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(jetstream.StreamConfig{Name: "ORDERS", Subjects: orders.Subjects, MaxBytes: 100_000, Discard: jetstream.DiscardNew})
	n := startBridge(t, p.url(""), sendOrders)
	n.Must("XADD", "out", "*", "payload", padded(0, 200_000))
	n.fill("out", 1, 4)
	n.awaitSent("out")
	want(t, p.stored("ORDERS"), numbers(1, 4)...)
	want(t, n.column("out:dead", "payload"), padded(0, 200_000))
}

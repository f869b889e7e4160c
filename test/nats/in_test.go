package nats_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var orders = jetstream.StreamConfig{Name: "ORDERS", Subjects: []string{"orders.*"}}

const pullOrders = "--nats-in-jetstream ORDERS millrace in"

// withOrders adds the stream, and a consumer that soon redelivers.
func (p *peer) withOrders() *peer {
	p.addStream(orders)
	must(p.js.CreateConsumer(p.t.Context(), "ORDERS", jetstream.ConsumerConfig{Durable: "millrace", AckWait: 300 * time.Millisecond}))
	return p
}

func TestASubjectComesInWithItsHeaders(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	n := startBridge(t, p.url(""), "--nats-in a.*.c in --nats-in b.> in")
	n.awaitCount(0, "up", 1)
	n.awaitCount(1, "up", 1)
	check(p.Publish("a.b", []byte("no match")))
	check(p.PublishMsg(&nats.Msg{Subject: "a.b.c", Data: []byte("\x00\xff"), Header: nats.Header{"payload": {"1", "2"}}}))
	n.awaitCount(0, "messages", 1)
	got := harness.Render(n.Must("XRANGE", "in", "-", "+").Items[0].Items[1])
	want(t, []string{got}, `["subject" "a.b.c" "payload" "\x00\xff" "header:payload" "1" "header:payload" "2"]`)

	n.Must("CLIENT", "KILL", "ADDR", "nats-bridge:0", "SKIPME", "yes")
	p.stop()
	n.awaitError("connection")
	p.start()
	n.awaitCount(1, "up", 1)
	harness.Eventually(t, "the route to be back", func() bool {
		check(p.join().PublishMsg(&nats.Msg{Subject: "b.x", Header: nats.Header{"h": slices.Repeat([]string{"v"}, 9000)}}))
		p.Close()
		return n.count(1, "messages") > 0
	})
	if rest := n.column("in", "more-headers")[0]; rest != strings.Repeat("h: v\r\n", 8000) {
		t.Errorf("%d bytes of further headers", len(rest))
	}
}

func TestCoreNATSIsDroppedAndCountedWhileTheStreamRefuses(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	n := startBridge(t, p.url(""), "--nats-in a in")
	n.Must("SET", "in", "not a stream")
	n.awaitCount(0, "up", 1)
	check(p.Publish("a", []byte("first")))
	n.awaitError("WRONGTYPE")
	body := make([]byte, 1<<20)
	harness.Eventually(t, "a drop", func() bool {
		check(p.Publish("a", body))
		time.Sleep(5 * time.Millisecond) // NATS hangs up on a subscriber that it outruns.
		return n.count(0, "dropped") > 0
	})
	n.Must("DEL", "in")
	n.awaitCount(0, "messages", 1)
	want(t, []string{string(n.Must("XRANGE", "in", "-", "+", "COUNT", "1").Items[0].Items[1].Items[3].Text)}, "first")
}

func TestCoreMessagesThatHaveArrivedOutlastTheConnection(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	n := startBridge(t, p.url(""), "--nats-in a in --nats-in b other")
	n.Must("SET", "in", "not a stream")
	n.awaitCount(0, "up", 1)
	n.awaitCount(1, "up", 1)
	for _, number := range numbers(0, 300) {
		check(p.Publish("a", []byte(number)))
	}
	check(p.Flush())
	n.awaitError("WRONGTYPE")
	p.stop()
	n.awaitCount(1, "failures", 2) // By now the first route has lost its connection too.
	n.Must("DEL", "in")
	n.awaitCount(0, "messages", 300)
	want(t, n.column("in", "payload"), numbers(0, 300)...)
}

func TestJetStreamComesInOnceThroughOutagesOfBothSides(t *testing.T) {
	const round = 2000
	p := startNATS(t, server.Options{}).join().withOrders()
	p.fill("orders.new", 0, round)
	n := startBridge(t, p.url(""), pullOrders)
	n.awaitCount(0, "messages", 1)
	n.crashAndRestart()
	p.fill("orders.new", round, 2*round)
	p.stop()
	p.start()
	p.join().fill("orders.new", 2*round, 3*round)
	n.crashAndRestart()
	p.awaitAcked("ORDERS", "millrace")
	wantEachOnce(t, n.column("in", "payload"), 3*round)

	p.fill("orders.new", 3*round, 6*round)
	p.awaitAcked("ORDERS", "millrace")
	if seen := n.Must("ZCARD", "nats-bridge:seen:ORDERS:millrace").Int; seen == 0 || seen >= 6*round {
		t.Errorf("%d seen IDs are kept", seen)
	}
}

func TestLostAcksMakeNoDuplicates(t *testing.T) {
	deaf := &server.Permissions{Publish: &server.SubjectPermission{Deny: []string{"$JS.ACK.>"}}}
	p := startNATS(t, server.Options{Users: []*server.User{{Username: "test"}, {Username: "bridge", Password: "p", Permissions: deaf}}})
	p.join(nats.UserInfo("test", "")).withOrders().fill("orders.new", 0, 300)
	n := startBridge(t, p.url("bridge:p@"), pullOrders)
	n.awaitCount(0, "duplicates", 1)
	n.server.Kill()
	p.stop()
	deaf.Publish = nil
	p.start()
	n.crashAndRestart()
	p.join(nats.UserInfo("test", "")).awaitAcked("ORDERS", "millrace")
	wantEachOnce(t, n.column("in", "payload"), 300)
}

func TestJetStreamIsNotAcknowledgedUntilThereIsRoom(t *testing.T) {
	p := startNATS(t, server.Options{}).join().withOrders()
	n := startBridge(t, p.url(""), pullOrders)
	n.Must("XGROUP", "CREATE", "in", "slow", "0", "MKSTREAM")
	n.Must("XCFGSET", "in", "MAXBYTES", "100")
	p.fill("orders.new", 0, 200)
	n.awaitError("FULL")
	floor := must(p.js.Consumer(t.Context(), "ORDERS", "millrace")).CachedInfo().AckFloor.Stream
	if kept := n.Must("XLEN", "in").Int; int64(floor) > kept {
		t.Fatalf("%d acknowledged, and %d kept", floor, kept)
	}
	n.Must("XCFGSET", "in", "MAXBYTES", "0")
	p.awaitAcked("ORDERS", "millrace")
	wantEachOnce(t, n.column("in", "payload"), 200)
}

func TestAStreamMadeAnewIsNotTakenForRedeliveries(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	n := startBridge(t, p.url(""), pullOrders)
	n.awaitError("stream not found")
	for round := range 2 {
		p.addStream(orders)
		p.fill("orders.new", 5*round, 5*round+5)
		p.awaitAcked("ORDERS", "millrace")
		check(p.js.DeleteStream(t.Context(), "ORDERS"))
	}
	wantEachOnce(t, n.column("in", "payload"), 10)
}

func TestAConsumerThatCouldLoseMessagesIsRefused(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	for why, config := range map[string]jetstream.ConsumerConfig{
		"must be explicit":       {Durable: "a", AckPolicy: jetstream.AckAllPolicy},
		"no limit on deliveries": {Durable: "b", MaxDeliver: 5},
		"headers only":           {Durable: "c", HeadersOnly: true},
	} {
		must(p.js.CreateConsumer(t.Context(), "ORDERS", config))
		startBridge(t, p.url(""), "--nats-in-jetstream ORDERS "+config.Durable+" in").awaitError(why)
	}
}

func TestOddHeadersStopNoRoute(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	n := startBridge(t, p.url(""), "--nats-in orders.* core "+pullOrders)
	n.awaitCount(0, "up", 1)
	n.awaitCount(1, "up", 1)
	raw := must(net.Dial("tcp", p.server.Addr().String()))
	defer func() { _ = raw.Close() }()
	must(fmt.Fprint(raw, "CONNECT {\"headers\":true}\r\n"))
	for _, header := range []string{"NATS/1.0\r\nStatus: shipped", "NATS/1.0\r\nStatus: 404", "NATS/1.0\r\nStatus: 503", "no header"} {
		must(fmt.Fprintf(raw, "HPUB orders.new %[1]d %[1]d\r\n%s\r\n\r\n\r\n", len(header)+4, header))
	}
	must(fmt.Fprint(raw, "PUB orders.new 4\r\nlast\r\n"))
	n.awaitCount(0, "messages", 5)
	n.awaitCount(1, "messages", 5)
	p.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "header:Status"), "shipped", "404", "503")
	want(t, n.column("in", "payload"), "", "", "", "", "last")
	if failures, dropped := n.count(0, "failures")+n.count(1, "failures"), n.count(0, "dropped"); failures != 0 || dropped != 0 {
		t.Errorf("%d failures, and %d dropped", failures, dropped)
	}
}

func TestWhatHasComeOfABatchIsKeptWhenTheLinkBreaks(t *testing.T) {
	p := startNATS(t, server.Options{}).join().withOrders()
	link := harness.NewGreetingProxy(t, p.server.Addr().String())
	link.Throttle(8_000_000)
	const total = 30
	for i := range total {
		must(p.js.Publish(t.Context(), "orders.new", []byte(padded(i, 50_000))))
	}
	n := startBridge(t, "nats://"+link.Addr(), pullOrders)
	// No connection lasts for as long as all the messages take.
	harness.Eventually(t, "every message", func() bool {
		time.Sleep(500 * time.Millisecond)
		link.Cut()
		return n.count(0, "messages") == total
	})
	p.awaitAcked("ORDERS", "millrace")
	wantEachOnce(t, n.column("in", "payload"), total)
}

func TestAConsumersOwnLimitsAreKept(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	must(p.js.CreateConsumer(t.Context(), "ORDERS", jetstream.ConsumerConfig{
		Durable: "millrace", MaxAckPending: 3, MaxRequestBatch: 7, MaxRequestExpires: 50 * time.Millisecond,
	}))
	p.fill("orders.new", 0, 50)
	a, b := startBridge(t, p.url(""), pullOrders), startBridge(t, p.url(""), pullOrders)
	b.awaitCount(0, "up", 1)
	p.fill("orders.new", 50, 100)
	p.awaitAcked("ORDERS", "millrace")
	wantEachOnce(t, append(a.column("in", "payload"), b.column("in", "payload")...), 100)
}

// A request that waited for its expiry at the limit would take five seconds for each message.
func TestMaxAckPendingHoldsNothingUp(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	strict := orders
	strict.ConsumerLimits.MaxAckPending = 1
	p.addStream(strict)
	p.fill("orders.new", 0, 300)
	n := startBridge(t, p.url(""), pullOrders)
	p.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), numbers(0, 300)...)
}

func TestMaxAckPendingThatAnotherClientSharesHoldsNothingUp(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	consumer := must(p.js.CreateConsumer(t.Context(), "ORDERS", jetstream.ConsumerConfig{Durable: "millrace", MaxAckPending: 3, AckWait: time.Hour}))
	p.fill("orders.new", 0, 300)
	must(consumer.Next())
	n := startBridge(t, p.url(""), pullOrders)
	n.awaitCount(0, "messages", 299)
	want(t, n.column("in", "payload"), numbers(1, 300)...)
}

func TestMessagesLargerThanARequestComeInOrder(t *testing.T) {
	for name, config := range map[string]jetstream.ConsumerConfig{
		"by default":           {},
		"over MaxRequestBytes": {MaxRequestMaxBytes: 1000},
		"last per subject":     {DeliverPolicy: jetstream.DeliverLastPerSubjectPolicy, FilterSubject: "orders.*"},
	} {
		t.Run(name, func(t *testing.T) {
			p := startNATS(t, server.Options{}).join()
			p.addStream(orders)
			var bodies []string
			for i, size := range []int{1, 900_000, 1, 1, 40_000, 900_000, 900_000, 1} {
				bodies = append(bodies, padded(i, size))
				must(p.js.Publish(t.Context(), fmt.Sprint("orders.", i), []byte(bodies[i])))
			}
			config.Durable = "millrace"
			must(p.js.CreateConsumer(t.Context(), "ORDERS", config))
			n := startBridge(t, p.url(""), pullOrders)
			p.awaitAcked("ORDERS", "millrace")
			want(t, n.column("in", "payload"), bodies...)
			n.wantNoFailure()
		})
	}
}

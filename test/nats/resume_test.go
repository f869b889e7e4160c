package nats_test

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	seenKey = "nats-bridge:seen:ORDERS:millrace"
	// many is more messages than the bridge keeps in its seen set.
	many = 10_000
)

func (p *peer) deleteConsumer() { check(p.js.DeleteConsumer(p.t.Context(), "ORDERS", "millrace")) }

func TestAConsumerThatHasExpiredIsMadeAgainWhereItWas(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	expiring := orders
	expiring.ConsumerLimits.InactiveThreshold = time.Second
	p.addStream(expiring)
	p.fill("orders.new", 0, many)
	n := startBridge(t, p.url(""), pullOrders)
	for round := range 2 {
		p.awaitAcked("ORDERS", "millrace")
		n.server.Kill()
		harness.Eventually(t, "the consumer to expire", func() bool {
			_, err := p.js.Consumer(t.Context(), "ORDERS", "millrace")
			return errors.Is(err, jetstream.ErrConsumerNotFound)
		})
		p.fill("orders.new", many+round, many+round+1)
		n.crashAndRestart()
	}
	p.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), numbers(0, many+2)...)
}

func TestAConsumerThatIsDeletedIsMadeAgainWithItsSettings(t *testing.T) {
	for name, retention := range map[string]jetstream.RetentionPolicy{"limits": jetstream.LimitsPolicy, "work queue": jetstream.WorkQueuePolicy} {
		t.Run(name, func(t *testing.T) {
			p := startNATS(t, server.Options{}).join()
			p.addStream(jetstream.StreamConfig{Name: "ORDERS", Subjects: orders.Subjects, Retention: retention})
			must(p.js.CreateConsumer(t.Context(), "ORDERS", jetstream.ConsumerConfig{Durable: "millrace", FilterSubject: "orders.new", MaxAckPending: 500}))
			p.fill("orders.new", 0, many)
			n := startBridge(t, p.url(""), pullOrders)
			p.awaitAcked("ORDERS", "millrace")
			p.deleteConsumer()
			p.fill("orders.other", 0, 5)
			p.fill("orders.new", many, many+5)
			p.awaitAcked("ORDERS", "millrace")
			want(t, n.column("in", "payload"), numbers(0, many+5)...)
			if limit := must(p.js.Consumer(t.Context(), "ORDERS", "millrace")).CachedInfo().Config.MaxAckPending; limit != 500 {
				t.Errorf("MaxAckPending is %d", limit)
			}
		})
	}
}

func TestAConsumerOfNewMessagesMissesNoneWhileItIsGone(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	p.fill("orders.new", 0, 5)
	must(p.js.CreateConsumer(t.Context(), "ORDERS", jetstream.ConsumerConfig{Durable: "millrace", DeliverPolicy: jetstream.DeliverNewPolicy}))
	n := startBridge(t, p.url(""), pullOrders)
	n.awaitCount(0, "up", 1)
	n.server.Kill()
	p.deleteConsumer()
	p.fill("orders.new", 5, 10)
	n.crashAndRestart()
	p.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), numbers(5, 10)...)
}

func TestAStreamMadeAnewIsReadFromItsStartAndThenFromWhereItWas(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	p.fill("orders.new", 0, many)
	n := startBridge(t, p.url(""), pullOrders)
	p.awaitAcked("ORDERS", "millrace")
	n.server.Kill()
	check(p.js.DeleteStream(t.Context(), "ORDERS"))
	p.addStream(orders)
	p.fill("orders.new", many, 2*many)
	n.crashAndRestart()
	p.awaitAcked("ORDERS", "millrace")
	p.deleteConsumer()
	p.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), numbers(0, 2*many)...)
}

func TestTheNextPrimaryMakesTheConsumerAgainWhereItWas(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	p.fill("orders.new", 0, many)
	first := startBridge(t, p.url(""), pullOrders)
	second := startBridge(t, p.url(""), pullOrders+" --replicaof 127.0.0.1 "+strconv.Itoa(first.server.Port))
	harness.Eventually(t, "the replica to catch up", func() bool { return second.Do("XLEN", "in").Int == many })
	first.server.Kill()
	p.deleteConsumer()
	p.fill("orders.new", many, many+5)
	second.Must("REPLICAOF", "NO", "ONE")
	p.awaitAcked("ORDERS", "millrace")
	want(t, second.column("in", "payload"), numbers(0, many+5)...)
}

func TestAFlushDoesNotLoseTheConsumersPlace(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	p.fill("orders.new", 0, many)
	n := startBridge(t, p.url(""), pullOrders)
	p.awaitAcked("ORDERS", "millrace")
	n.Must("FLUSHDB")
	p.deleteConsumer()
	p.fill("orders.new", many, many+5)
	p.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), numbers(many, many+5)...)
}

// unacknowledged is how many messages startRedelivering has.
const unacknowledged = 20

// startRedelivering returns a broker that has stored some messages, and is sent them again and again since its acks are refused.
func startRedelivering(t *testing.T) *node {
	deaf := &server.Permissions{Publish: &server.SubjectPermission{Deny: []string{"$JS.ACK.>"}}}
	p := startNATS(t, server.Options{Users: []*server.User{{Username: "test"}, {Username: "bridge", Password: "p", Permissions: deaf}}})
	p.join(nats.UserInfo("test", "")).withOrders().fill("orders.new", 0, unacknowledged)
	n := startBridge(t, p.url("bridge:p@"), pullOrders)
	n.awaitCount(0, "messages", unacknowledged)
	return n
}

func (n *node) awaitRedeliveries() {
	n.awaitCount(0, "duplicates", n.count(0, "duplicates")+2*unacknowledged)
}

func TestARedeliveryAddsNothingAfterEviction(t *testing.T) {
	n := startRedelivering(t)
	n.Must("SET", "cached", "value")
	n.Must("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "maxmemory", "1")
	harness.Eventually(t, "eviction to take all that it may", func() bool {
		return strings.HasPrefix(string(n.Do("SET", "cached", "value").Text), "OOM")
	})
	n.Must("CONFIG", "SET", "maxmemory", "0")
	n.crashAndRestart()
	n.awaitRedeliveries()
	wantEachOnce(t, n.column("in", "payload"), unacknowledged)
}

func TestARedeliveryAddsNothingAfterAFlush(t *testing.T) {
	n := startRedelivering(t)
	n.Must("FLUSHALL")
	n.awaitRedeliveries()
	harness.Eventually(t, "the seen set to be back", func() bool { return n.Must("ZCARD", seenKey).Int == unacknowledged })
	n.crashAndRestart()
	n.awaitRedeliveries()
	want(t, n.column("in", "payload"))
}

// Data from before there were checkpoints has the seen set alone.
func TestAStoredSeenSetIsHonouredWithoutACheckpoint(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	p.fill("orders.new", 0, 3)
	second := must(must(p.js.Stream(t.Context(), "ORDERS")).GetMsg(t.Context(), 2))
	p.stop()
	n := startBridge(t, p.url(""), pullOrders)
	n.Must("ZADD", seenKey, "2", fmt.Sprint("2@", second.Time.UnixNano()))
	n.crashAndRestart()
	p.start()
	p.join().awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), "0", "2")
}

func TestAConsumerIsNeverMadeAgainPastMessagesThatHaveNotComeIn(t *testing.T) {
	replaceStream := func(p *peer, config jetstream.StreamConfig) {
		check(p.js.DeleteStream(p.t.Context(), "ORDERS"))
		p.addStream(config)
	}
	limited := orders
	limited.ConsumerLimits.MaxAckPending = 500
	for name, c := range map[string]struct {
		consumer jetstream.ConsumerConfig
		first    int // of the ten messages that are there at the start
		remove   func(*peer)
	}{
		"from the last":                    {jetstream.ConsumerConfig{DeliverPolicy: jetstream.DeliverLastPolicy}, 9, (*peer).deleteConsumer},
		"from a sequence, in a new stream": {jetstream.ConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: 8}, 7, func(p *peer) { replaceStream(p, orders) }},
		"in a stream with lower limits":    {jetstream.ConsumerConfig{}, 0, func(p *peer) { replaceStream(p, limited) }},
	} {
		t.Run(name, func(t *testing.T) {
			p := startNATS(t, server.Options{}).join()
			p.addStream(orders)
			p.fill("orders.new", 0, 10)
			c.consumer.Durable = "millrace"
			must(p.js.CreateConsumer(t.Context(), "ORDERS", c.consumer))
			n := startBridge(t, p.url(""), pullOrders)
			p.awaitAcked("ORDERS", "millrace")
			n.server.Kill()
			c.remove(p)
			p.fill("orders.new", 10, 30)
			n.crashAndRestart()
			p.awaitAcked("ORDERS", "millrace")
			want(t, n.column("in", "payload"), numbers(c.first, 30)...)
		})
	}
}

func TestAnotherServersOlderStreamIsReadFromItsStart(t *testing.T) {
	older := startNATS(t, server.Options{}).join()
	older.addStream(orders)
	older.fill("orders.new", 10, 30)
	p := newPeer(t, server.Options{}).join()
	p.addStream(orders)
	p.fill("orders.new", 0, 10)
	n := startBridge(t, p.url(""), pullOrders)
	p.awaitAcked("ORDERS", "millrace")
	n.crashAndRestart() // which has it look at the consumer
	n.awaitCount(0, "up", 1)
	n.server.Flags[len(n.server.Flags)-1] = older.url("")
	n.crashAndRestart()
	older.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), numbers(0, 30)...)
}

func TestAConsumerThatAnotherClientHasAdvancedIsMadeAgainWhereItWas(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	p.fill("orders.new", 0, 3)
	consumer := must(p.js.CreateConsumer(t.Context(), "ORDERS", jetstream.ConsumerConfig{Durable: "millrace"}))
	for range 3 {
		check(must(consumer.Next()).DoubleAck(t.Context()))
	}
	n := startBridge(t, p.url(""), pullOrders)
	n.awaitCount(0, "up", 1)
	n.server.Kill()
	p.deleteConsumer()
	p.fill("orders.new", 3, 6)
	n.crashAndRestart()
	p.awaitAcked("ORDERS", "millrace")
	want(t, n.column("in", "payload"), numbers(3, 6)...)
}

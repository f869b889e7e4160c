package nats_test

import (
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func (n *node) awaitDown(reason string) {
	n.t.Helper()
	n.awaitError(reason)
	if n.count(0, "up") != 0 {
		n.t.Fatalf("the route is up, with the error %q", reason)
	}
}

func TestARouteIsDownWhileItsConsumerWithholdsMessages(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	p.addStream(orders)
	consumer := must(p.js.CreateConsumer(t.Context(), "ORDERS", jetstream.ConsumerConfig{
		Durable: "millrace", MaxAckPending: 1, AckWait: time.Hour, MaxRequestExpires: 100 * time.Millisecond,
	}))
	p.fill("orders.new", 0, 3)
	var held jetstream.Msg
	harness.Eventually(t, "another client to hold a message", func() bool {
		held, _ = consumer.Next(jetstream.FetchMaxWait(100 * time.Millisecond))
		return held != nil
	})
	n := startBridge(t, p.url(""), pullOrders)
	n.awaitDown("AckWait")
	check(held.Ack())
	n.awaitCount(0, "messages", 2)
	n.awaitCount(0, "up", 1)
}

func TestARouteIsDownWhileItsGroupWithholdsMessages(t *testing.T) {
	for _, option := range [][2]string{{"PAUSED", "1"}, {"MAXPENDING", "1"}, {"ORDERBY", "customer"}} {
		t.Run(option[0], func(t *testing.T) {
			p := startNATS(t, server.Options{}).join()
			p.stop()
			n := startBridge(t, p.url(""), "--nats-out out nats a")
			n.awaitError("no servers")
			n.Must("XADD", "out", "1-0", "customer", "ann")
			n.Must("XADD", "out", "2-0", "customer", "ann")
			n.Must("XGROUP", "POLICY", "out", "nats", "ORDERBY", "customer")
			n.Must("XREADGROUP", "GROUP", "nats", "other", "COUNT", "1", "STREAMS", "out", ">")
			n.Must("XGROUP", "POLICY", "out", "nats", option[0], option[1])
			p.start()
			n.awaitDown(option[0])
			n.Must("XACK", "out", "nats", "1-0")
			n.Must("XGROUP", "POLICY", "out", "nats", "PAUSED", "0")
			n.awaitSent("out")
			n.awaitCount(0, "up", 1)
		})
	}
}

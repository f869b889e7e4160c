package nats_test

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAHeaderValueGoesOutUnchangedOrNotAtAll(t *testing.T) {
	p := startNATS(t, server.Options{}).join()
	subscription := must(p.SubscribeSync("a"))
	check(p.Flush())
	n := startBridge(t, p.url(""), "--nats-out out nats a --nats-out-jetstream other nats orders.new")
	p.addStream(orders)
	untrimmed := []string{" a", "a ", "\ta", "a\t", " "}
	carried := []string{"", "a  \t b", "\u00a0a\u00a0", "\va\f", "\x00\xff"}
	for _, key := range []string{"out", "other"} {
		for _, value := range append(untrimmed, carried...) {
			n.Must("XADD", key, "*", "payload", "", "h", value, "Nats-Left-Out", " any\n")
		}
		n.awaitSent(key)
		want(t, n.column(key+":dead", "h"), untrimmed...)
		if reason := n.column(key+":dead", "x-reason")[0]; !strings.Contains(reason, "space") {
			t.Error(reason)
		}
	}
	for _, value := range carried {
		want(t, must(subscription.NextMsg(harness.Patience)).Header["h"], value)
	}
}

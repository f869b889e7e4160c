package nats_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// startCluster returns one of three NATS servers, each of which has a replica of the stream.
func startCluster(t *testing.T) (p *peer) {
	t.Parallel()
	seed := harness.OwnPort(t)
	for i, port := range []int{seed, server.RANDOM_PORT, server.RANDOM_PORT} {
		p = newPeer(t, server.Options{
			ServerName: fmt.Sprint("n", i), Cluster: server.ClusterOpts{Name: "c", Host: "127.0.0.1", Port: port},
			Routes: server.RoutesFromStr(fmt.Sprint("nats://127.0.0.1:", seed)),
		})
	}
	p.join()
	replicated := orders
	replicated.Replicas = 3
	harness.Eventually(t, "the cluster to take a stream", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second) // Without a leader there is no answer.
		defer cancel()
		stream, err := p.js.CreateOrUpdateStream(ctx, replicated)
		return err == nil && stream.CachedInfo().Cluster.Leader != ""
	})
	return p
}

// A replicated consumer holds messages until their delivery is replicated, so the status that ends a request overtakes them.
func TestAReplicatedStreamComesInWholeAndInOrder(t *testing.T) {
	p := startCluster(t)
	bodies := numbers(0, 3000)
	// Until this server has heard of the stream, publishes are retried, which would change their order.
	harness.Eventually(t, "the stream to take a message", func() bool {
		_, err := p.js.Publish(t.Context(), "orders.new", []byte(bodies[0]), jetstream.WithMsgID("first"))
		return err == nil
	})
	p.fill("orders.new", 1, len(bodies))
	for range 20 {
		bodies = append(bodies, padded(len(bodies), 500_000))
		must(p.js.Publish(t.Context(), "orders.new", []byte(bodies[len(bodies)-1])))
	}
	n := startBridge(t, p.url(""), pullOrders)
	n.awaitCount(0, "messages", len(bodies))
	want(t, n.column("in", "payload"), bodies...)
	n.wantNoFailure()
}

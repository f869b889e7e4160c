package nats_test

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

var ports atomic.Int64

// peer is a NATS server, which keeps its port and store across restarts, and a client of it.
type peer struct {
	*nats.Conn
	js      jetstream.JetStream
	t       *testing.T
	options server.Options
	server  *server.Server
}

func startNATS(t *testing.T, options server.Options) *peer {
	t.Parallel()
	return newPeer(t, options)
}

func newPeer(t *testing.T, options server.Options) *peer {
	options.Host, options.NoSigs = "127.0.0.1", true
	options.JetStream, options.StoreDir = options.TrustedOperators == nil, t.TempDir()
	p := &peer{t: t, options: options}
	t.Cleanup(p.stop)
	p.start()
	return p
}

func (p *peer) start() {
	first := p.server == nil
	harness.Eventually(p.t, "NATS to have its port", func() bool {
		if first { // The system hands out no port this low, so it stays free while NATS is stopped.
			p.options.Port = 10_000 + int(ports.Add(1)+int64(os.Getpid())*100)%10_000
		}
		p.server = must(server.NewServer(p.options.Clone()))
		p.server.Start()
		if p.server.Addr() == nil {
			p.stop()
		}
		return p.server.Running()
	})
}

// join connects the test's own client.
func (p *peer) join(options ...nats.Option) *peer {
	p.Conn = must(nats.Connect(p.server.ClientURL(), append(options, nats.NoReconnect(), nats.Timeout(harness.Patience))...))
	p.js = must(jetstream.New(p.Conn, jetstream.WithDefaultTimeout(harness.Patience)))
	return p
}

func (p *peer) stop() {
	p.Close()
	p.server.Shutdown()
	p.server.WaitForShutdown()
}

func (p *peer) url(user string) string {
	return fmt.Sprintf("nats://%s127.0.0.1:%d", user, p.options.Port)
}

func (p *peer) addStream(config jetstream.StreamConfig) {
	must(p.js.CreateOrUpdateStream(p.t.Context(), config))
}

// fill puts the numbers from first up to end in JetStream.
func (p *peer) fill(subject string, first, end int) {
	var acks []jetstream.PubAckFuture
	for n := first; n < end; n++ {
		acks = append(acks, must(p.js.PublishAsync(subject, []byte(strconv.Itoa(n)), jetstream.WithStallWait(harness.Patience))))
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			p.t.Fatal(err)
		}
	}
}

func (p *peer) stored(name string) (bodies []string) {
	stream := must(p.js.Stream(p.t.Context(), name))
	for sequence := range stream.CachedInfo().State.LastSeq {
		bodies = append(bodies, string(must(stream.GetMsg(p.t.Context(), sequence+1)).Data))
	}
	return bodies
}

// awaitAcked goes by the stream's last sequence, since a consumer's count of pending messages lags behind a publish.
func (p *peer) awaitAcked(stream, consumer string) {
	last := must(p.js.Stream(p.t.Context(), stream)).CachedInfo().State.LastSeq
	harness.Eventually(p.t, "JetStream to have every ack", func() bool {
		c, err := p.js.Consumer(p.t.Context(), stream, consumer)
		return err == nil && c.CachedInfo().Delivered.Stream >= last && c.CachedInfo().NumAckPending == 0
	})
}

// node is a broker with a bridge, and a client of it.
type node struct {
	*harness.Client
	server *harness.Server
	t      *testing.T
}

func startBridge(t *testing.T, url, flags string) *node {
	s := harness.StartMillrace(t, append(strings.Fields(flags), "--nats-url", url)...)
	return &node{s.Client(), s, t}
}

func (n *node) crashAndRestart() {
	n.server.Crash()
	n.Client = n.server.Client()
}

func (n *node) count(route int, name string) int {
	_, rest, _ := strings.Cut(n.Info(fmt.Sprint("nats_route", route)), name+"=")
	number, _, _ := strings.Cut(rest, ",")
	return must(strconv.Atoi(number))
}

func (n *node) awaitCount(route int, name string, least int) {
	n.t.Helper()
	harness.Eventually(n.t, fmt.Sprint(name, " to reach ", least), func() bool { return n.count(route, name) >= least })
}

func (n *node) awaitError(text string) {
	n.t.Helper()
	harness.Eventually(n.t, "the error "+text, func() bool { return strings.Contains(n.Info("nats_route0_error"), text) })
}

func (n *node) wantNoFailure() {
	n.t.Helper()
	if n.count(0, "failures") > 0 {
		n.t.Error(n.server.Output())
	}
}

// fill appends the numbers from first up to end.
func (n *node) fill(key string, first, end int) {
	var commands [][]string
	for i := first; i < end; i++ {
		commands = append(commands, []string{"XADD", key, "*", "payload", strconv.Itoa(i)})
	}
	n.pipeline(commands)
}

func (n *node) pipeline(commands [][]string) {
	check(n.Send(commands...))
	for range commands {
		must(n.Receive())
	}
}

// awaitSent waits until the stream's only group has nothing left.
func (n *node) awaitSent(key string) {
	n.t.Helper()
	harness.Eventually(n.t, "the group to finish", func() bool {
		return isFinished(harness.Render(n.Must("XINFO", "GROUPS", key)))
	})
}

func isFinished(groups string) bool {
	return strings.Contains(groups, `"pending" 0`) && strings.Contains(groups, `"lag" 0`)
}

// column returns one field of every entry.
func (n *node) column(key, field string) (values []string) {
	for _, entry := range n.Must("XRANGE", key, "-", "+").Items {
		for pair := range slices.Chunk(entry.Items[1].Items, 2) {
			if string(pair[0].Text) == field {
				values = append(values, string(pair[1].Text))
			}
		}
	}
	return values
}

func numbers(first, end int) (texts []string) {
	for i := first; i < end; i++ {
		texts = append(texts, strconv.Itoa(i))
	}
	return texts
}

// padded returns a body of at least that size, which begins with the number.
func padded(number, size int) string { return strconv.Itoa(number) + strings.Repeat(".", size) }

func wantEachOnce(t *testing.T, bodies []string, total int) {
	t.Helper()
	distinct := len(slices.Compact(slices.Sorted(slices.Values(bodies))))
	if len(bodies) != total || distinct != total {
		t.Fatalf("%d messages, of which %d differ; want %d", len(bodies), distinct, total)
	}
}

func want(t *testing.T, got []string, wanted ...string) {
	t.Helper()
	if !slices.Equal(got, wanted) {
		t.Fatalf("got %d: %.80q, want %d: %.80q", len(got), got[:min(len(got), 20)], len(wanted), wanted[:min(len(wanted), 20)])
	}
}

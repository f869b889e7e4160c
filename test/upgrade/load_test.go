//go:build external

package upgrade

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	loadProducers = 4
	loadConsumers = 2
)

// load is producers and a consumer group at work on the stream "load", and all that they have been told.
type load struct {
	t                    *testing.T
	addrs                []string
	stopProducers        context.CancelFunc
	stopConsumers        context.CancelFunc
	producers, consumers sync.WaitGroup

	mu      sync.Mutex
	added   map[string]string // the payload of each entry whose XADD was answered, by ID
	handled map[string]string // the payload of each entry whose XACK was answered, by ID
	// longestGap is the longest that a producer has waited for one write, with all its retries.
	longestGap time.Duration
}

func startLoad(t *testing.T, g *harness.Group) *load {
	c := g.Primary().Client()
	c.Must("XGROUP", "CREATE", "load", "g", "0", "MKSTREAM")
	c.Must("XGROUP", "POLICY", "load", "g", "ACKWAIT", "600000")
	l := &load{t: t, added: map[string]string{}, handled: map[string]string{}}
	for _, node := range g.Nodes {
		l.addrs = append(l.addrs, node.Addr())
	}
	var producing, consuming context.Context
	producing, l.stopProducers = context.WithCancel(t.Context())
	consuming, l.stopConsumers = context.WithCancel(t.Context())
	for i := range loadProducers {
		l.producers.Go(func() { l.produce(producing, fmt.Sprint("p", i)) })
	}
	for i := range loadConsumers {
		l.consumers.Go(func() { l.consume(consuming, fmt.Sprint("c", i)) })
	}
	t.Cleanup(func() {
		l.producers.Wait()
		l.consumers.Wait()
	})
	return l
}

// produce sees each write through before it stops, so that every entry of the stream is accounted for.
func (l *load) produce(ctx context.Context, name string) {
	c := &failoverClient{t: l.t, addrs: l.addrs}
	defer c.hangUp()
	for serial := 0; ctx.Err() == nil; serial++ {
		payload := fmt.Sprint(name, "/", serial, strings.Repeat(".", 100))
		began := time.Now()
		id, ok := c.retry("XADD", "load", "IDMP", name, fmt.Sprint(serial), "*", "payload", payload)
		if !ok {
			return
		}
		l.mu.Lock()
		if earlier, taken := l.added[string(id.Text)]; taken {
			l.t.Errorf("entry %s has been both %s and %s", id.Text, earlier, payload)
		}
		l.added[string(id.Text)] = payload
		l.longestGap = max(l.longestGap, time.Since(began))
		l.mu.Unlock()
	}
}

func (l *load) consume(ctx context.Context, name string) {
	c := &failoverClient{t: l.t, addrs: l.addrs}
	defer c.hangUp()
	from := ">"
	for ctx.Err() == nil {
		reply, ok := c.try("XREADGROUP", "GROUP", "g", name, "COUNT", "20", "BLOCK", "100", "STREAMS", "load", from)
		if !ok {
			from = "0" // The lost reply may have had messages, which are now pending.
			continue
		}
		from = ">"
		if len(reply.Items) > 0 {
			l.acknowledge(c, payloads(reply.Items[0].Items[1]))
		}
	}
}

func (l *load) acknowledge(c *failoverClient, entries map[string]string) {
	if len(entries) == 0 {
		return
	}
	command := slices.AppendSeq([]string{"XACK", "load", "g"}, maps.Keys(entries))
	if _, ok := c.retry(command...); !ok {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, payload := range entries {
		if _, again := l.handled[id]; again {
			l.t.Errorf("entry %s was delivered again after its acknowledgement", id)
		}
		l.handled[id] = payload
	}
}

// payloads returns the one value of each entry, by ID.
func payloads(entries resp.Reply) map[string]string {
	byID := map[string]string{}
	for _, entry := range entries.Items {
		byID[string(entry.Items[0].Text)] = string(entry.Items[1].Items[1].Text)
	}
	return byID
}

func (l *load) counts() (added, handled int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.added), len(l.handled)
}

// awaitProgress returns once further writes and acknowledgements have been answered.
func (l *load) awaitProgress(when string) {
	l.t.Helper()
	const more = 200
	addedBefore, handledBefore := l.counts()
	harness.Eventually(l.t, "work to go on "+when, func() bool {
		added, handled := l.counts()
		return added >= addedBefore+more && handled >= handledBefore+more
	})
}

// finish stops the producers, and the consumers once they have handled every entry.
func (l *load) finish() {
	l.t.Helper()
	l.stopProducers()
	l.producers.Wait()
	harness.Eventually(l.t, "every entry to be handled", func() bool {
		added, handled := l.counts()
		return handled >= added
	})
	l.stopConsumers()
	l.consumers.Wait()
	if !maps.Equal(l.handled, l.added) {
		l.t.Errorf("the %d entries that were handled are not the %d that were added", len(l.handled), len(l.added))
	}
}

// expectAllOn checks after finish that a node has exactly the entries that were added, and that none is pending or undelivered.
func (l *load) expectAllOn(node *harness.Server) {
	l.t.Helper()
	await(l.t, node, "XINFO GROUPS load", fmt.Sprintf(`"entries-read" %d "lag" 0`, len(l.added)))
	await(l.t, node, "XPENDING load g", "[0 nil nil nil]")
	if stored := payloads(node.Client().Must("XRANGE", "load", "-", "+")); !maps.Equal(stored, l.added) {
		l.t.Errorf("the %d entries on %s are not the %d that were added", len(stored), node.Addr(), len(l.added))
	}
}

// failoverClient finds a group's primary by moving on to the next node after each failure.
type failoverClient struct {
	t      *testing.T
	addrs  []string
	at     int
	client *harness.Client // nil until it has connected
}

// try sends a command once. If it fails, the command may or may not have run.
func (c *failoverClient) try(words ...string) (resp.Reply, bool) {
	reply, err := c.send(words)
	if err == nil && reply.Kind != resp.KindError {
		return reply, true
	}
	code, _, _ := strings.Cut(string(reply.Text), " ")
	if err == nil && !slices.Contains([]string{"READONLY", "LOADING", "MASTERDOWN"}, code) {
		c.t.Errorf("%s: %s", words[0], reply.Text)
	}
	c.hangUp()
	c.at = (c.at + 1) % len(c.addrs)
	time.Sleep(time.Millisecond) // Otherwise the clients would take the processor from the nodes.
	return reply, false
}

// retry sends a command until it is answered. It fails only if the test has ended or failed.
func (c *failoverClient) retry(words ...string) (resp.Reply, bool) {
	for c.t.Context().Err() == nil && !c.t.Failed() {
		if reply, ok := c.try(words...); ok {
			return reply, true
		}
	}
	return resp.Reply{}, false
}

func (c *failoverClient) send(words []string) (resp.Reply, error) {
	if c.client == nil {
		conn, err := net.Dial("tcp", c.addrs[c.at])
		if err != nil {
			return resp.Reply{}, err
		}
		c.client = harness.NewClient(c.t, conn)
	}
	return c.client.Try(words...)
}

func (c *failoverClient) hangUp() {
	if c.client != nil {
		c.client.Close()
		c.client = nil
	}
}

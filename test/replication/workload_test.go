package replication

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	workersPerNode = 3
	// A worker gives up on a reply soon, so that a paused node wakes up to requests that are newer than its successor's writes.
	replyTimeout = 400 * time.Millisecond
	retryPause   = 10 * time.Millisecond
	// The work moves on to a new stream after this many operations, which keeps the checker's search small.
	operationsPerStream = 60
	unknownWeight       = 15
)

// workload keeps clients on every node, whatever its role, and records what they are told.
type workload struct {
	t       *testing.T
	began   time.Time
	stop    func()
	stopped chan struct{}

	readsOnly atomic.Pointer[string] // the address of a node that is sent no writes

	mu        sync.Mutex
	history   []porcupine.Operation
	streams   int // the last is in use
	weight    int // of the operations on that one
	confirmed map[verb]int
}

func startWorkload(t *testing.T, seed uint64, nodes ...*harness.Server) *workload {
	w := &workload{t: t, began: time.Now(), stopped: make(chan struct{}), streams: 1, confirmed: map[verb]int{}}
	var workers sync.WaitGroup
	for id := range workersPerNode * len(nodes) {
		k := &worker{workload: w, id: id, addr: nodes[id%len(nodes)].Addr(), timeout: replyTimeout}
		workers.Go(func() { k.run(rand.New(rand.NewPCG(seed, uint64(id)))) })
	}
	w.stop = sync.OnceFunc(func() {
		close(w.stopped)
		workers.Wait()
	})
	t.Cleanup(w.stop)
	return w
}

func (w *workload) key() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.weight >= operationsPerStream {
		w.streams, w.weight = w.streams+1, 0
	}
	return strconv.Itoa(w.streams)
}

func (w *workload) record(op porcupine.Operation) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if op.Output.(outcome).unknown {
		op.Return = math.MaxInt64
		w.weight += unknownWeight
	} else {
		w.confirmed[op.Input.(request).verb]++
		w.weight++
	}
	w.history = append(w.history, op)
}

func (w *workload) count(v verb) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.confirmed[v]
}

// progress waits until more messages have gone the whole way.
func (w *workload) progress() {
	w.t.Helper()
	goal := w.count(ack) + 20
	harness.Eventually(w.t, "messages to be added, delivered and acknowledged", func() bool { return w.count(ack) >= goal })
}

// spare lets the writes to a node end, until resume. A write that waits for a majority would hold back the reads behind it.
func (w *workload) spare(node *harness.Server) (resume func()) {
	w.readsOnly.Store(new(node.Addr()))
	goal := w.count(inspect) + 50
	harness.Eventually(w.t, "more reads", func() bool { return w.count(inspect) >= goal })
	return func() { w.readsOnly.Store(nil) }
}

// finish stops the work, reads every stream from whichever node is the primary, and checks the history.
func (w *workload) finish(nodes ...*harness.Server) []string {
	w.t.Helper()
	w.stop()
	reader := &worker{workload: w, id: -1, addr: nodes[0].Addr(), timeout: harness.Patience}
	next, tries := 1, 0
	harness.Eventually(w.t, "a primary to read from", func() bool {
		for ; next <= w.streams; next++ {
			if _, answered := reader.perform(request{verb: inspect, key: strconv.Itoa(next)}); !answered {
				tries++
				reader.hangUp()
				reader.addr = nodes[tries%len(nodes)].Addr()
				return false
			}
		}
		return true
	})
	w.t.Logf("%d operations on %d streams; confirmed: %v", len(w.history), w.streams, w.confirmed)
	return violation(w.history)
}

type worker struct {
	*workload
	id      int
	addr    string
	timeout time.Duration
	client  *harness.Client
	ids     map[string]string // of the messages that it has been given
}

func (k *worker) run(random *rand.Rand) {
	k.ids = map[string]string{}
	var owed []request
	for serial := 0; ; serial++ {
		r := request{verb: []verb{add, add, deliver, deliver, ack, ack, inspect, inspect}[random.IntN(8)], key: k.key()}
		switch spared := k.readsOnly.Load(); {
		case spared != nil && *spared == k.addr:
			r.verb = inspect
		case r.verb == add:
			r.message = fmt.Sprint(k.id, ".", serial)
		case r.verb == ack && len(owed) == 0:
			continue
		case r.verb == ack:
			r, owed = owed[0], owed[1:]
		}
		o, answered := k.perform(r)
		if o.message != "" {
			owed = append(owed, request{ack, r.key, o.message})
		}
		if !answered {
			time.Sleep(retryPause)
		}
		select {
		case <-k.stopped:
			return
		default:
		}
	}
}

// perform records a request, unless it surely had no effect and told nothing.
func (k *worker) perform(r request) (o outcome, answered bool) {
	if k.client == nil {
		conn, err := net.DialTimeout("tcp", k.addr, k.timeout)
		if err != nil {
			return o, false
		}
		k.client = harness.NewClient(k.t, conn)
	}
	call := time.Since(k.began)
	reply, err := k.client.Exchange(k.timeout, k.commands(r)...)
	op := porcupine.Operation{ClientId: k.id, Input: r, Call: int64(call), Return: int64(time.Since(k.began))}
	switch {
	case err != nil:
		k.hangUp()
		o.unknown = true
		if r.verb == inspect {
			return o, false
		}
	case reply.Kind == resp.KindError && !bytes.HasPrefix(reply.Text, []byte("NOGROUP")):
		return o, false // An error promises that nothing was done, and the checker holds the broker to that.
	case r.verb == inspect && string(reply.Items[0].Items[0].Text) != "master":
		return o, false // A follower may be behind.
	default:
		o = k.interpret(r, reply)
	}
	op.Output = o
	k.record(op)
	return o, !o.unknown
}

func (k *worker) hangUp() {
	if k.client != nil {
		k.client.Close()
		k.client = nil
	}
}

func (k *worker) commands(r request) [][]string {
	switch r.verb {
	case add:
		return [][]string{{"MULTI"}, {"XGROUP", "CREATE", r.key, "g", "0", "MKSTREAM"}, {"XADD", r.key, "*", "m", r.message}, {"EXEC"}}
	case deliver:
		return [][]string{{"XREADGROUP", "GROUP", "g", "c", "COUNT", "1", "BLOCK", "2", "STREAMS", r.key, ">"}}
	case ack:
		return [][]string{{"XACK", r.key, "g", k.ids[r.message]}}
	}
	return [][]string{{"MULTI"}, {"ROLE"}, {"XRANGE", r.key, "-", "+"}, {"XPENDING", r.key, "g", "-", "+", "1000"}, {"EXEC"}}
}

func (k *worker) interpret(r request, reply resp.Reply) (o outcome) {
	read := func(entry resp.Reply) (id, message string) {
		return string(entry.Items[0].Text), string(entry.Items[1].Items[1].Text)
	}
	switch {
	case r.verb == ack:
		o.acked = reply.Int == 1
	case r.verb == deliver && len(reply.Items) > 0:
		id, message := read(reply.Items[0].Items[1].Items[0])
		k.ids[message], o.message = id, message
	case r.verb == inspect:
		messages := map[string]string{}
		for _, entry := range reply.Items[1].Items {
			id, message := read(entry)
			messages[id], o.entries = message, append(o.entries, message)
		}
		for _, pending := range reply.Items[2].Items {
			o.pending = append(o.pending, messages[string(pending.Items[0].Text)])
		}
	}
	return o
}

package queue_test

import (
	"bytes"
	"context"
	"io"
	"iter"
	"log/slog"
	"net"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/queue/queuetest"
)

const patience = time.Minute

// fixture is a broker, a direct client, and a client whose network the test can spoil.
type fixture struct {
	*testing.T
	ctx         context.Context
	direct, rdb *redis.Client

	mu     sync.Mutex
	losses []*loss
	cut    bool
}

// loss is a reply that is to go missing, after the broker has sent it.
type loss struct {
	request, reply string
	meanwhile      func()
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	f := &fixture{T: t, ctx: ctx, direct: queuetest.Start(t)}
	f.rdb = redis.NewClient(&redis.Options{Addr: f.direct.Options().Addr, Dialer: f.dial})
	t.Cleanup(func() {
		cancel()
		_ = f.rdb.Close()
		if len(f.losses) > 0 {
			t.Errorf("no reply to %s was lost", f.losses[0].request)
		}
	})
	return f
}

// loseReply drops the connection at the next reply that contains reply, to a request that contains request.
func (f *fixture) loseReply(request, reply string, meanwhile func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.losses = append(f.losses, &loss{request, reply, meanwhile})
}

func (f *fixture) cutOff(cut bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cut = cut
}

func (f *fixture) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, addr)
	return &lossyConn{Conn: conn, f: f}, err
}

type lossyConn struct {
	net.Conn
	f       *fixture
	request []byte
}

func (c *lossyConn) Write(b []byte) (int, error) {
	c.f.mu.Lock()
	cut := c.f.cut
	c.f.mu.Unlock()
	c.request = bytes.Clone(b)
	if cut {
		return 0, io.ErrClosedPipe
	}
	return c.Conn.Write(b)
}

func (c *lossyConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	lost := c.f.takeLoss(string(c.request), string(b[:n]))
	if lost == nil {
		return n, err
	}
	if lost.meanwhile != nil {
		lost.meanwhile()
	}
	_ = c.Close()
	return 0, io.EOF
}

func (f *fixture) takeLoss(request, reply string) *loss {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.losses) == 0 || !strings.Contains(request, f.losses[0].request) || !strings.Contains(reply, f.losses[0].reply) {
		return nil
	}
	lost := f.losses[0]
	f.losses = f.losses[1:]
	return lost
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) do(command ...any) any {
	f.Helper()
	reply, err := f.direct.Do(f.ctx, command...).Result()
	f.must(err)
	return reply
}

func (f *fixture) count(command ...any) int { return int(f.do(command...).(int64)) }

func (f *fixture) equal(got, want any) {
	f.Helper()
	if !reflect.DeepEqual(got, want) {
		f.Fatalf("got %+v, want %+v", got, want)
	}
}

func (f *fixture) refused(err error, text string) {
	f.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		f.Fatalf("got %v, want an error with %q", err, text)
	}
}

// eventually polls for a state of the broker that announces itself by no event.
func (f *fixture) eventually(what string, done func() bool) {
	f.Helper()
	for tick := time.Tick(2 * time.Millisecond); !done(); <-tick {
		if f.ctx.Err() != nil {
			f.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (f *fixture) publish(q *queue.Queue[string], payload string, options ...queue.PublishOption) string {
	f.Helper()
	id, err := q.Publish(f.ctx, payload, options...)
	f.must(err)
	return id
}

func receive[V any](f *fixture, c <-chan V) (value V) {
	f.Helper()
	select {
	case value = <-c:
	case <-f.ctx.Done():
		f.Fatal("gave up waiting")
	}
	return value
}

func collect[V any](f *fixture, values iter.Seq2[V, error]) (all []V) {
	f.Helper()
	for value, err := range values {
		f.must(err)
		all = append(all, value)
	}
	return all
}

// workable is a queue, a subscription or a list.
type workable interface {
	Work(context.Context, queue.Handler[string], ...queue.WorkOption) error
}

// work runs a worker, which retries at once unless told otherwise, until stop is called or the test ends.
func (f *fixture) work(w workable, handle queue.Handler[string], options ...queue.WorkOption) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	defaults := []queue.WorkOption{queue.Backoff(0, 0), queue.AckWait(time.Hour), queue.StopTimeout(0), queue.WithLogger(slog.New(slog.DiscardHandler))}
	ended := make(chan error)
	go func() { ended <- w.Work(ctx, handle, append(defaults, options...)...) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			f.Error(err)
		}
	})
	f.Cleanup(stop)
	return stop
}

// call is a running handler, which returns what the test sends it, or the error of its context.
type call struct {
	*queue.Job[string]
	ctx    context.Context
	result chan error
}

type manualWorker struct {
	f     *fixture
	calls chan call
	stop  func()
}

// manualWorker runs a worker whose handlers the test controls.
func (f *fixture) manualWorker(w workable, options ...queue.WorkOption) *manualWorker {
	p := &manualWorker{f: f, calls: make(chan call, 100)}
	p.stop = f.work(w, func(ctx context.Context, job *queue.Job[string]) error {
		c := call{job, ctx, make(chan error, 1)}
		p.calls <- c
		select {
		case err := <-c.result:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}, options...)
	return p
}

func (p *manualWorker) expect(payload string, attempt int) call {
	p.f.Helper()
	c := receive(p.f, p.calls)
	if c.Payload != payload || c.Attempt != attempt {
		p.f.Fatalf("got attempt %d of %q, want attempt %d of %q", c.Attempt, c.Payload, attempt, payload)
	}
	return c
}

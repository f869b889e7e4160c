package harness

import (
	"context"
	"net"
	"sync"

	"golang.org/x/time/rate"
)

// throttleBytes is how much a throttled proxy passes on at a time.
const throttleBytes = 4 << 10

// Proxy stands for the network in front of one server.
type Proxy struct {
	listener net.Listener
	target   string
	greets   bool // the target speaks first, so no client's first bytes are awaited
	// Each direction has one limit for all its connections, as a real link has.
	toTarget, fromTarget *rate.Limiter

	mu      sync.Mutex
	changed sync.Cond
	stalls  func(opening []byte) bool // nil lets all through
	conns   map[net.Conn]struct{}
}

// NewProxy relays from a free port to target until t ends.
func NewProxy(t T, target string) *Proxy { return newProxy(t, target, false) }

// NewGreetingProxy is for a server that speaks first, as NATS does. Stall sees no first bytes.
func NewGreetingProxy(t T, target string) *Proxy { return newProxy(t, target, true) }

func newProxy(t T, target string, greets bool) *Proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	p := &Proxy{listener: listener, target: target, greets: greets, conns: map[net.Conn]struct{}{}}
	p.toTarget, p.fromTarget = rate.NewLimiter(rate.Inf, throttleBytes), rate.NewLimiter(rate.Inf, throttleBytes)
	p.changed.L = &p.mu
	ctx, end := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() { p.relay(ctx, conn) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		end()
		p.Stall(nil)
		running.Wait()
	})
	return p
}

// Addr returns the host and port that lead to the target.
func (p *Proxy) Addr() string { return p.listener.Addr().String() }

// Stall holds back, in silence, the traffic of the connections whose first bytes match. nil lets it go on.
func (p *Proxy) Stall(matches func(opening []byte) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalls = matches
	p.changed.Broadcast()
}

// Everything makes Stall hold back every connection.
func Everything([]byte) bool { return true }

// Throttle carries at most that many bits a second each way.
func (p *Proxy) Throttle(bitsPerSecond int) {
	p.toTarget.SetLimit(rate.Limit(bitsPerSecond / 8))
	p.fromTarget.SetLimit(rate.Limit(bitsPerSecond / 8))
}

// Cut ends the present connections, and loses what they hold.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for conn := range p.conns {
		_ = conn.Close()
	}
}

func (p *Proxy) awaitPassage(opening []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.stalls != nil && p.stalls(opening) {
		p.changed.Wait()
	}
}

// hold lets Cut, and the end of the test, close a connection.
func (p *Proxy) hold(ctx context.Context, conn net.Conn) (release func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[conn] = struct{}{}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	return func() {
		stop()
		_ = conn.Close()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.conns, conn)
	}
}

func (p *Proxy) relay(ctx context.Context, near net.Conn) {
	defer p.hold(ctx, near)()
	var opening []byte
	if !p.greets {
		buffer := make([]byte, 512)
		n, err := near.Read(buffer)
		if err != nil {
			return
		}
		opening = buffer[:n]
	}
	p.awaitPassage(opening)
	far, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	defer p.hold(ctx, far)()
	if _, err := far.Write(opening); err != nil {
		return
	}
	var directions sync.WaitGroup
	directions.Go(func() { p.pump(ctx, near, far, opening, p.fromTarget) })
	p.pump(ctx, far, near, opening, p.toTarget)
	directions.Wait()
}

func (p *Proxy) pump(ctx context.Context, to, from net.Conn, opening []byte, link *rate.Limiter) {
	buffer := make([]byte, 64<<10)
	for err := error(nil); err == nil; {
		var n int
		room := buffer
		if link.Limit() != rate.Inf {
			room = buffer[:throttleBytes]
		}
		n, err = from.Read(room)
		p.awaitPassage(opening)
		if err == nil {
			err = link.WaitN(ctx, min(n, throttleBytes))
		}
		if err == nil {
			_, err = to.Write(buffer[:n])
		}
	}
	_, _ = to.Close(), from.Close()
}

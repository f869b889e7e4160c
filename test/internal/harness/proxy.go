package harness

import (
	"context"
	"net"
	"sync"
)

// Proxy stands for the network in front of one server.
type Proxy struct {
	listener net.Listener
	target   string

	mu      sync.Mutex
	changed sync.Cond
	stalls  func(opening []byte) bool // nil lets all through
	conns   map[net.Conn]struct{}
}

// NewProxy relays from a free port to target until t ends.
func NewProxy(t T, target string) *Proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	p := &Proxy{listener: listener, target: target, conns: map[net.Conn]struct{}{}}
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
	opening := make([]byte, 512)
	n, err := near.Read(opening)
	if opening = opening[:n]; err != nil {
		return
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
	directions.Go(func() { p.pump(near, far, opening) })
	p.pump(far, near, opening)
	directions.Wait()
}

func (p *Proxy) pump(to, from net.Conn, opening []byte) {
	buffer := make([]byte, 64<<10)
	for err := error(nil); err == nil; {
		var n int
		n, err = from.Read(buffer)
		if p.awaitPassage(opening); err == nil {
			_, err = to.Write(buffer[:n])
		}
	}
	_, _ = to.Close(), from.Close()
}

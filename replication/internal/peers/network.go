// Package peers carries a node's messages over TCP, and runs the goroutines that a consensus.Node lacks.
//
// A link goes one way. It is opened on the client port, and after the handshake carries parcels.
// The receiver writes back only a byte now and then, by which the sender knows that the link lives.
package peers

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

// The parcels of a link.
const (
	kindMessage packet.Kind = 'M'
	kindCover   packet.Kind = 'V' // a message, and then a snapshot, which ends the link
)

// What the receiver writes back.
const (
	echoAlive = '.'
	echoTaken = '+' // the snapshot
)

const (
	echoInterval = 500 * time.Millisecond
	// linkTimeout ends a handshake, or a link that has fallen silent.
	linkTimeout = 5 * time.Second
	bufferBytes = 128 << 10
)

// Options configures Start.
type Options struct {
	// Node lacks Rand, Send, Ship and the functions that ask for a call.
	Node    consensus.Options
	Secret  string
	Timeout time.Duration // the longest silence before an election
	Dial    func(ctx context.Context, addr string) (net.Conn, error)
}

// Network is a running node.
type Network struct {
	Node *consensus.Node

	options    Options
	logger     *slog.Logger
	ctx        context.Context // ends with Close
	cancel     context.CancelFunc
	running    sync.WaitGroup
	handshakes chan struct{} // one for each that a stranger is taking

	mu       sync.Mutex
	closed   bool
	lanes    map[laneName]*lane
	shipping map[string]bool
	tokens   map[string]string // of the links that are being opened, and where to
}

// Start runs a node until Close.
func Start(o Options) (_ *Network, err error) {
	w := &Network{
		options: o, logger: o.Node.Logger, handshakes: make(chan struct{}, maxHandshakes),
		lanes: map[laneName]*lane{}, shipping: map[string]bool{}, tokens: map[string]string{},
	}
	w.ctx, w.cancel = context.WithCancel(context.Background())
	o.Node.Rand = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	syncs, fetches, audits := make(chore, 1), make(chore, 1), make(chore, 1)
	o.Node.Send, o.Node.Ship = w.send, w.ship
	o.Node.WantSync, o.Node.WantFetch, o.Node.WantAudit = syncs.ask, fetches.ask, audits.ask
	if w.Node, err = consensus.New(o.Node); err != nil {
		w.cancel()
		return nil, err
	}
	w.running.Go(w.runClock)
	w.serve(syncs, w.Node.Sync)
	w.serve(fetches, w.Node.Fetch)
	w.serve(audits, w.audit)
	return w, nil
}

// Close ends all links, and waits for their goroutines.
func (w *Network) Close() {
	w.Node.Close()
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	w.cancel()
	w.running.Wait()
}

// runClock loses the ticks that it is too late for, so a process that was starved or paused does not call an election on waking.
func (w *Network) runClock() {
	ticker := time.NewTicker(w.options.Timeout / consensus.TicksPerTimeout)
	defer ticker.Stop()
	for {
		w.Node.Tick()
		select {
		case <-ticker.C:
		case <-w.ctx.Done():
			return
		}
	}
}

// chore is work that the node asks for. Requests that have not been taken up yet merge into one.
type chore chan struct{}

func (c chore) ask() {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (w *Network) serve(c chore, work func()) {
	w.running.Go(func() {
		for {
			select {
			case <-c:
				work()
			case <-w.ctx.Done():
				return
			}
		}
	})
}

func (w *Network) audit() {
	if err := w.Node.Audit(sink{w}); err != nil && w.ctx.Err() == nil {
		w.logger.Error("cannot rebuild a damaged member from this node's data", "error", err)
		w.rest(reshipPause)
	}
}

// sink discards what it is given, until the network closes.
type sink struct{ *Network }

func (s sink) Write(p []byte) (int, error) { return len(p), s.ctx.Err() }

// rest reports false if the network closes first.
func (w *Network) rest(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-w.ctx.Done():
		return false
	}
}

// own returns what closes a connection. So does the end of the network.
func (w *Network) own(conn net.Conn) (release func()) {
	stop := context.AfterFunc(w.ctx, func() { _ = conn.Close() })
	return func() {
		stop()
		_ = conn.Close()
	}
}

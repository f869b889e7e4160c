// Package peers carries a node's messages over TCP, and runs the goroutines that a consensus.Node lacks.
//
// A link goes one way. It is opened on the client port, and after the handshake carries packets.
// The receiver writes back only a byte now and then, by which the sender knows that the link is alive.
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

// The packets of a link.
const (
	kindMessage        packet.Kind = 'M'
	kindSnapshotHeader packet.Kind = 'V' // a message, which a snapshot follows; the link then ends
)

// What the receiver writes back.
const (
	replyKeepalive     = '.'
	replySnapshotTaken = '+'
)

const (
	keepaliveInterval = 500 * time.Millisecond
	// linkTimeout ends a handshake, or a link that has fallen silent.
	linkTimeout = 5 * time.Second
	bufferBytes = 128 << 10
	// maxKeptBytes is the largest buffer that a link keeps between messages.
	maxKeptBytes = 4 << 20
)

// Options configures Start.
type Options struct {
	// Node configures the node. Start fills in its Rand, Send and Want functions.
	Node consensus.Options
	// Secret must be the same on both ends of a link. It may be empty.
	Secret string
	// Timeout is the longest silence before an election.
	Timeout time.Duration
	// Dial connects to a peer. Any goroutine may call it.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
}

// Network is a running node with its links. Any goroutine may call it.
type Network struct {
	Node *consensus.Node

	options    Options
	logger     *slog.Logger
	ctx        context.Context // ends with Close
	cancel     context.CancelFunc
	running    sync.WaitGroup
	handshakes chan struct{} // a semaphore for incoming handshakes, which anybody can begin

	// mu guards the rest. The node calls in with its own lock held, so the node must not be called under mu.
	mu sync.Mutex
	// closed keeps new goroutines from being added to running while Close waits for it.
	closed          bool
	queues          map[route]*sendQueue
	sendingSnapshot map[string]bool   // by address
	tokens          map[string]string // the address that each link is being opened to, by its token
}

// Start runs a node until Close.
func Start(o Options) (*Network, error) {
	w := &Network{
		options: o, logger: o.Node.Logger, handshakes: make(chan struct{}, maxHandshakes),
		queues: map[route]*sendQueue{}, sendingSnapshot: map[string]bool{}, tokens: map[string]string{},
	}
	w.ctx, w.cancel = context.WithCancel(context.Background())
	syncs, fetches, verifications := make(trigger, 1), make(trigger, 1), make(trigger, 1)
	o.Node.Rand = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	o.Node.Send = w.send
	o.Node.WantSendSnapshot = w.startSnapshot
	o.Node.WantSync = syncs.fire
	o.Node.WantFetch = fetches.fire
	o.Node.WantVerify = verifications.fire
	node, err := consensus.New(o.Node)
	if err != nil {
		w.cancel()
		return nil, err
	}
	w.Node = node
	w.running.Go(w.runClock)
	w.runOn(syncs, node.Sync)
	w.runOn(fetches, node.Fetch)
	w.runOn(verifications, w.verifySnapshot)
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

// trigger asks for work without blocking. Requests that have not been taken up yet merge into one.
type trigger chan struct{}

func (t trigger) fire() {
	select {
	case t <- struct{}{}:
	default:
	}
}

// runOn starts a goroutine that does work whenever a trigger fires.
func (w *Network) runOn(t trigger, work func()) {
	w.running.Go(func() {
		for {
			select {
			case <-t:
				work()
			case <-w.ctx.Done():
				return
			}
		}
	})
}

// sleep reports false if the network closes first.
func (w *Network) sleep(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-w.ctx.Done():
		return false
	}
}

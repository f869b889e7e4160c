// Package consensus is a node of a group, on etcd's Raft. It has no goroutine, network, clock or chance of its own:
// its owner feeds it ticks and messages, and its only files are those of the log that it is given.
//
// A Node is safe for concurrent use. A [Steward] joins it to an engine.
package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	// messageBytes bounds the records in one message, and those that are looked at in one go.
	messageBytes     = 1 << 20
	inflightBytes    = 8 << 20
	inflightMessages = 1024
)

// Options configures New. The functions are called with the node locked: they must not block, or call it.
type Options struct {
	Name string
	Self string   // this node's address
	List []string // the addresses that a new group is made of, sorted
	Log  journal.Log
	// Format is the newest format that the engine reads, by default format.Newest.
	Format format.Version
	Rand   *rand.Rand
	Logger *slog.Logger
	// Send may lose, delay, repeat and reorder messages.
	Send func(to string, m Message)
	// Ship asks for a call of Node.Ship.
	Ship func(s Shipment)
	// WantSync asks for a call of Node.Sync.
	WantSync func()
	// WantFetch asks for a call of Node.Fetch.
	WantFetch func()
	// WantAudit asks for a call of Node.Audit.
	WantAudit func()
	// Wake says that the steward has work, or that more output is released.
	Wake func()
}

// Node is one member of a group, or one that waits to become so.
type Node struct {
	options Options
	log     journal.Log
	news    atomic.Bool // for the steward
	loading atomic.Bool // the engine could not serve at once

	mu       sync.Mutex
	state    state
	contacts map[string]*contact
	ticks    int64
	failure  error
	format   format.Version // of the engine's data, as the steward last saw it

	// raft is nil unless this node's ID is among the members.
	raft      *raft.RawNode
	soft      raft.SoftState
	applied   journal.Position // committed, synced here, and any change of members carried out
	afterSync []*pb.Message    // may be delivered once the log is synced
	syncing   bool             // a Sync has taken some of those and not yet delivered them
	arriving  journal.Incoming // the snapshot that is being stepped
	election  election
	votes     map[uint64]*pb.Message // granted to this node, by whom
	syncBegan int64                  // the tick at which that Sync did
	lacking   int                    // the bytes that the log last had no room for, or 0

	// Of a leader.
	reign        *reign
	marks        uint64 // the last that any reign has given out
	changingAt   uint64 // the last record that may be a change of members
	probing      bool   // after the last message, an empty append may be how it finds out what a follower lacks
	promoteAt    uint64 // what had committed a tick ago
	handover     handover
	wantSnapshot bool
	// fetched holds at most a message of committed records for each follower, by the index before the first.
	fetched map[uint64][]journal.Record
}

// New starts a node on a log that nobody else writes.
func New(o Options) (*Node, error) {
	o.Format = cmp.Or(o.Format, format.Newest)
	n := &Node{options: o, log: o.Log, contacts: map[string]*contact{}, votes: map[uint64]*pb.Message{}, fetched: map[uint64][]journal.Record{}}
	n.news.Store(true)
	if err := n.loadState(); err != nil {
		return nil, err
	}
	n.do(n.start)
	return n, n.failure
}

// halt is the panic that unwinds a node whose log has failed. Raft has no other way out of a read.
type halt struct{ error }

func must(err error) {
	if err != nil {
		panic(halt{err})
	}
}

// do runs a step under the lock, and then all that it has made ready. A node that has failed does nothing.
func (n *Node) do(step func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.failure != nil {
		return
	}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case halt:
			n.failure = cause.error
			n.stop()
		default:
			panic(cause)
		}
	}()
	step()
	n.advance()
}

// Close makes the node let go of its log.
func (n *Node) Close() {
	n.do(func() { must(errClosed) })
}

var errClosed = errors.New("the node has stopped")

// start begins to run Raft, if this node is a member.
func (n *Node) start() {
	if _, member := n.state.Members.withID(n.state.ID); !member {
		return
	}
	must(n.log.Flush()) // Raft takes whatever it finds for synced.
	source := storage{n}
	n.applied = source.knownCommitted()
	n.log.Commit(n.applied.Index)
	var err error
	n.raft, err = raft.NewRawNode(&raft.Config{
		ID: n.state.ID, Storage: source, Applied: n.applied.Index,
		ElectionTick: leaseTicks, HeartbeatTick: heartbeatTicks,
		MaxSizePerMsg: messageBytes, MaxInflightMsgs: inflightMessages, MaxInflightBytes: inflightBytes,
		AsyncStorageWrites: true, ReadOnlyOption: raft.ReadOnlySafe,
		PreVote: true, CheckQuorum: true, StepDownOnRemoval: true, DisableProposalForwarding: true,
		Logger: &raft.DefaultLogger{Logger: slog.NewLogLogger(n.options.Logger.Handler(), slog.LevelDebug)},
	})
	if err != nil {
		must(fmt.Errorf("starting Raft: %w", err))
	}
	n.awaitRetry(1)
	n.tell()
}

func (n *Node) stop() {
	n.endReign()
	n.raft, n.soft, n.afterSync, n.handover = nil, raft.SoftState{}, nil, handover{}
	n.tell()
}

// tell has the steward look at the node.
func (n *Node) tell() {
	n.news.Store(true)
	n.options.Wake()
}

func (n *Node) leads() bool { return n.soft.RaftState == raft.StateLeader }

// established reports whether this node leads, and has applied a record of its own term.
func (n *Node) established() bool { return n.leads() && n.applied.Term == n.state.Term }

// Receive takes a message from the node at an address, which the caller has authenticated.
func (n *Node) Receive(from string, m Message) {
	n.do(func() {
		if m.Greeting != nil {
			n.hear(from, m.Group, m.Greeting)
		}
		if n.accepts(m) && m.Raft.GetType() != pb.MsgSnap {
			n.step(m.Raft)
		}
	})
}

func (n *Node) accepts(m Message) bool {
	return m.Raft != nil && n.raft != nil && m.Group == n.state.Group && m.Raft.GetTo() == n.state.ID &&
		!raft.IsLocalMsgTarget(m.Raft.GetFrom())
}

func (n *Node) step(m *pb.Message) {
	if !n.hasRoomFor(m.GetEntries()) {
		return
	}
	current := m.GetTerm() >= n.state.Term
	switch m.GetType() {
	case pb.MsgHeartbeat:
		if current && m.GetCommit() > n.log.Bounds().Last.Index {
			n.options.Logger.Error("this node has lost records that it had acknowledged, and joins the group anew")
			n.forgetIdentity()
			return
		}
	case pb.MsgTransferLeader: // Raft would begin at once, while replies are still held.
		if member, known := n.state.Members.withID(m.GetFrom()); known && n.leads() {
			_ = n.transfer(member.Addr) // If it is not fit to lead, nothing changes.
		}
		return
	case pb.MsgTimeoutNow:
		if !n.mayLead() {
			return
		}
	}
	if kind := m.GetType(); current && (kind == pb.MsgHeartbeat || kind == pb.MsgApp || kind == pb.MsgSnap) {
		n.awaitLeader()
	}
	n.probing = m.GetType() == pb.MsgHeartbeatResp || m.GetReject()
	n.pass(m)
}

// pass gives Raft a message.
func (n *Node) pass(m *pb.Message) {
	if grantsVote(m) {
		n.count(m)
	} else {
		_ = n.raft.Step(m) // It refuses only what is safe to lose.
	}
}

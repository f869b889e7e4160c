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
	// messageBytes bounds the records in one message, and those that are read from the log at a time.
	messageBytes = 1 << 20
	// These bound what a leader has sent to one follower and has had no acknowledgement of.
	inflightBytes    = 8 << 20
	inflightMessages = 1024
)

var errClosed = errors.New("the node has stopped")

// Options configures New. Only Format has a default.
//
// The functions are called with the node locked, so they must not block or call the node.
type Options struct {
	// Name is the group's name. A node of another name is refused.
	Name string
	// Self is this node's address.
	Self string
	// List holds the addresses that a new group is made of, sorted.
	List []string
	// Log is the engine's log, whose records are Raft's entries. Nothing else may write it.
	Log journal.Log
	// Format is the newest format that the engine reads, by default format.Newest.
	Format format.Version
	// Rand chooses IDs and election timeouts.
	Rand   *rand.Rand
	Logger *slog.Logger

	// Send passes a message to the node at an address. It may lose, delay, repeat and reorder messages.
	Send func(to string, m Message)
	// WantSendSnapshot asks for a call of Node.SendSnapshot.
	WantSendSnapshot func(r SnapshotRequest)
	// WantSync asks for a call of Node.Sync.
	WantSync func()
	// WantFetch asks for a call of Node.Fetch.
	WantFetch func()
	// WantVerify asks for a call of Node.VerifySnapshot.
	WantVerify func()
	// Wake wakes the loop, because the RoleController has work or more output has been released.
	Wake func()
}

// Node is a member of a Raft group, or a node that waits to become one. Any goroutine may call it.
//
// One lock, mu, guards Raft and every field below it. Ticks, messages from peers and the loop's proposals all
// take it, by way of update, and unexported methods expect it to be held. Since clients wait while the loop waits
// for it, the slow work is done without it: syncing records (Sync), reading old ones (Fetch), and sending,
// receiving or verifying a snapshot. A few rare steps do sync under it: storing a term, a vote or the members,
// cutting the log, and installing a snapshot. A Node never touches the engine. It sets changed and wakes the loop, where
// the RoleController acts.
type Node struct {
	options Options
	log     journal.Log
	// changed tells the RoleController to look at the node again, which clears it.
	changed atomic.Bool
	// loading is set by the RoleController while the engine could not serve at once if this node were elected.
	loading atomic.Bool

	mu      sync.Mutex
	state   state
	peers   map[string]*peer // by address
	ticks   int64
	failure error          // once it is set, the node does nothing more
	format  format.Version // of the engine's data, as the RoleController last saw it

	// raft is nil unless this node's ID is among the members. Any step that changes the members can set it to nil,
	// so a caller that goes on after such a step compares it with the value from before.
	raft *raft.RawNode
	soft raft.SoftState

	// applied is the last record that Raft has had this node apply: it has committed, it is synced on this node's
	// own disk, and any change of members up to it is in force. Raft hands a record over for applying only after this
	// node has acknowledged its own append, which Sync does after the flush. Output is released by it. The engine has a position
	// of its own, which is behind this one on a follower, and ahead of it on a leader.
	applied journal.Position

	persister persister
	election  election
	// votes are those granted to this node in its present campaign, by voter. See losttail.go.
	votes map[uint64]*pb.Message
	// incoming is set only while ReceiveSnapshot steps Raft with that snapshot.
	incoming journal.Incoming
	// roomNeeded is the size of the records that the log last had no room for, or 0.
	roomNeeded int

	// The rest is used by a leader.

	// leaderTerm is nil until the engine may write, and again from the moment that this node steps down.
	leaderTerm *leaderTerm
	// lastWatermark is the highest that a leaderTerm has issued before it ended. The next one continues from it. Watermarks
	// name the rounds of ReadIndex, so an answer to an earlier term's round can never be taken for a later one's.
	lastWatermark uint64
	// pendingConfIndex is the last record that may be a change of members. See proposeMembers.
	pendingConfIndex uint64
	// promoteAt is what had committed a tick ago. A learner that has this record has caught up.
	promoteAt uint64
	// probing means that the last message received was a rejection or the answer to a heartbeat. An empty append
	// may then be Raft's way to find out what that follower lacks, and must be sent.
	probing  bool
	handover handover
	// wantSnapshot asks the RoleController to have the engine take a snapshot.
	wantSnapshot bool
	// fetched holds at most a message of committed records for each follower, by the index before the first.
	fetched map[uint64][]journal.Record
}

// New starts a node.
func New(o Options) (*Node, error) {
	o.Format = cmp.Or(o.Format, format.Newest)
	n := &Node{
		options: o, log: o.Log,
		peers: map[string]*peer{}, votes: map[uint64]*pb.Message{}, fetched: map[uint64][]journal.Record{},
	}
	n.changed.Store(true)
	if err := n.loadState(); err != nil {
		return nil, err
	}
	n.update(n.startRaft)
	return n, n.failure
}

// Close stops the node, which then no longer uses its log.
func (n *Node) Close() {
	n.update(func() { must(errClosed) })
}

// Err returns the failure that has stopped the node, if any.
func (n *Node) Err() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.failure
}

// fatal is the panic that unwinds to update when the node cannot go on, as after an error of its log.
// Raft reads the log through callbacks, and offers no other way out of one that has failed.
type fatal struct{ error }

// must stops the node if there is an error. It may be called only within update.
func must(err error) {
	if err != nil {
		panic(fatal{err})
	}
}

// update runs a function under the lock, and then carries out all that Raft has made ready.
// On a node that has stopped it does nothing.
func (n *Node) update(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.failure != nil {
		return
	}
	defer func() {
		cause := recover()
		if stop, ok := cause.(fatal); ok {
			n.failure = stop.error
			n.stopRaft()
		} else if cause != nil {
			panic(cause)
		}
	}()
	f()
	n.processReady()
}

// startRaft begins to run Raft, if this node is a member.
func (n *Node) startRaft() {
	if _, member := n.self(); !member {
		return
	}
	must(n.log.Flush()) // Raft assumes that all it finds in the log is synced.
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
	n.scheduleRetry(1)
	n.notifyController()
}

func (n *Node) stopRaft() {
	n.endLeaderTerm()
	n.raft = nil
	n.soft = raft.SoftState{}
	n.persister.responses = nil
	n.handover = handover{}
	n.notifyController()
}

// notifyController has the RoleController look at the node in the loop's next turn.
func (n *Node) notifyController() {
	n.changed.Store(true)
	n.options.Wake()
}

// self returns this node's entry among the members, if it is one.
func (n *Node) self() (Member, bool) { return n.state.Members.withID(n.state.ID) }

// leader returns the member that this node takes for the leader, if any.
func (n *Node) leader() (Member, bool) { return n.state.Members.withID(n.soft.Lead) }

func (n *Node) isLeader() bool { return n.soft.RaftState == raft.StateLeader }

// isEstablishedLeader reports whether this node leads, and has applied a record of its own term.
// Only then does it know that it has applied all that earlier leaders committed.
func (n *Node) isEstablishedLeader() bool { return n.isLeader() && n.applied.Term == n.state.Term }

// asLeader runs what only the leader may do, or returns why this node cannot.
func (n *Node) asLeader(action func() error) error {
	err := errClosed
	n.update(func() {
		leader, known := n.leader()
		switch {
		case !known:
			err = errors.New("the group has no primary")
		case !n.isLeader():
			err = fmt.Errorf("this node is not the primary; %s is", leader.Addr)
		default:
			err = action()
		}
	})
	return err
}

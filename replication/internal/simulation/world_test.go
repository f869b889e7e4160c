package simulation

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

const (
	stepTime     = 25 * time.Millisecond
	stepsPerTick = 2
)

// world is all the machines, and the network between them.
type world struct {
	t        *testing.T
	random   *rand.Rand
	step     int
	machines []*machine
	history  history
	seen     *coverage

	inFlight     []transmission
	cut          map[[2]string]bool // from, to
	starved      *machine           // gets heartbeats, but no records
	faultRate    float64            // the probability that a message is lost, and likewise that it is repeated or late
	damaged      *machine           // has lost data, and is not a voter again yet
	oldID        uint64             // that it had
	lostTailTerm uint64             // the last term of which a node may have lost its last sync
}

type transmission struct {
	from, to          string
	due               int
	message, snapshot []byte
}

func (w *world) must(err error) {
	if err != nil {
		w.t.Helper()
		w.t.Fatalf("step %d: %v", w.step, err)
	}
}

func (w *world) logger(addr string) *slog.Logger {
	if *onlySeed == 0 {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(w.t.Output(), &slog.HandlerOptions{
		Level: slog.LevelDebug,
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.String("at", fmt.Sprint(w.step, "/", addr))
			}
			return a
		},
	}))
}

func (w *world) at(addr string) *machine {
	return w.machines[slices.IndexFunc(w.machines, func(m *machine) bool { return m.addr == addr })]
}

func (w *world) anyMachine() *machine { return w.machines[w.random.IntN(len(w.machines))] }

// primary returns a machine that takes itself for one, or nil.
func (w *world) primary() *machine {
	for _, i := range w.random.Perm(len(w.machines)) {
		if m := w.machines[i]; m.runs() && m.controller.Leads() {
			return m
		}
	}
	return nil
}

func (w *world) networkFault() bool { return w.faultRate > 0 && w.random.Float64() < w.faultRate }

func (w *world) send(from, to string, m consensus.Message, snapshot []byte) (sent bool) {
	if w.cut[[2]string{from, to}] || w.at(to).engine == nil || w.at(to) == w.starved && m.IsAppend() || w.networkFault() {
		return false
	}
	encoded, err := m.Append(nil)
	w.must(err)
	for again := true; again; again = w.networkFault() {
		p := transmission{from, to, w.step, encoded, snapshot}
		if w.networkFault() {
			p.due += w.random.IntN(1 + 1<<w.random.IntN(8))
		}
		w.inFlight = append(w.inFlight, p)
	}
	return true
}

// deliver passes on the messages that are due. Those for a paused machine wait.
func (w *world) deliver() {
	inFlight := w.inFlight
	w.inFlight = nil
	for _, p := range inFlight {
		switch to := w.at(p.to); {
		case to.engine == nil:
		case p.due > w.step || !to.runs():
			w.inFlight = append(w.inFlight, p)
		case to.node.Knows(p.from):
			m, err := consensus.Decode(p.message)
			w.must(err)
			if p.snapshot == nil {
				to.node.Receive(p.from, m)
			} else if to.node.ReceiveSnapshot(p.from, m, bytes.NewReader(p.snapshot)) == nil {
				w.seen.snapshots.Add(1)
			}
		}
	}
}

func (w *world) sendSnapshot(m *machine, s consensus.SnapshotRequest) {
	snapshot, err := m.node.SendSnapshot(s, func(header consensus.Message, snapshot journal.Outgoing) error {
		var sent bytes.Buffer
		err := snapshot.Send(&sent)
		if err == nil && !w.send(m.addr, s.To, header, sent.Bytes()) {
			err = errors.New("the link is down")
		}
		return err
	})
	if err == nil {
		snapshot.Close()
	}
}

// advance lets one step pass.
func (w *world) advance() {
	w.deliver()
	for _, m := range w.machines {
		if !m.runs() {
			continue
		}
		if w.step%stepsPerTick == 0 || m.skew > 0 && w.networkFault() { // A clock that is ahead also runs fast.
			m.node.Tick()
		}
		if m.wantsSync && w.random.IntN(m.syncDelay) == 0 {
			m.wantsSync = false
			m.node.Sync()
		}
		if m.wantsFetch && !m.slowFetch && w.random.IntN(m.syncDelay) == 0 {
			m.wantsFetch = false
			m.node.Fetch()
		}
		if m.wantsVerify {
			m.wantsVerify = false
			_ = m.node.VerifySnapshot(io.Discard) // The node learns the outcome.
		}
		if snapshotRequests := m.snapshotRequests; !m.holdSnapshots {
			m.snapshotRequests = nil
			for _, s := range snapshotRequests {
				w.sendSnapshot(m, s)
			}
		}
		m.turn()
	}
	w.step++
	time.Sleep(stepTime) // for the stores' own goroutines; it takes no real time
}

// await advances until a condition holds.
func (w *world) await(what string, holds func() bool) {
	const patience = 2 * time.Minute
	for end := w.step + int(patience/stepTime); !holds(); w.advance() {
		if w.step < end {
			continue
		}
		for _, m := range w.machines {
			if m.engine != nil {
				w.t.Logf("%s: %+v", m.addr, m.node.Status())
			}
		}
		w.t.Fatalf("step %d: still waiting for %s", w.step, what)
	}
}

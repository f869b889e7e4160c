package simulation

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"testing/synctest"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

const dataDir = "/data"

// machine is a node's disk and clock, and its process while that runs.
type machine struct {
	world *world
	addr  string
	list  []string
	disk  *disktest.FS
	skew  time.Duration
	reads format.Version // 0 is the newest

	engine           *engine.Engine // nil while it is down
	session          *engine.Session
	node             *consensus.Node
	controller       *consensus.RoleController
	held             []heldReply
	snapshotRequests []consensus.SnapshotRequest
	woken            bool
	wantsSync        bool
	wantsFetch       bool
	slowFetch        bool // the test calls Fetch
	holdSnapshots    bool // the test calls SendSnapshot
	wantsVerify      bool
	syncDelay        int // steps between syncs, on average
	pausedUntil      int
	dying            bool // its disk is set to crash
	mayAbandon       bool // a segment file of its has been damaged
}

// heldReply is output that waits for its watermark, as in the server.
type heldReply struct {
	watermark uint64
	replies   []resp.Reply
	then      func([]resp.Reply)
}

func (m *machine) UnixMilli() int64       { return enginetest.Start + (m.Elapsed() + m.skew).Milliseconds() }
func (m *machine) Elapsed() time.Duration { return time.Duration(m.world.step) * stepTime }

func (m *machine) runs() bool { return m.engine != nil && m.pausedUntil <= m.world.step }

func (m *machine) DropUnreleased()   { m.held = nil }
func (m *machine) CloseAfterOutput() {}

func (m *machine) open(group []string) (err error) {
	values := settings.Defaults()
	values.Dir, values.Group, values.AutoAOFRewriteMinSize = dataDir, group, 32<<10
	m.engine, err = engine.Open(context.Background(), engine.Options{
		Settings: values, Modules: enginetest.Modules(), FS: m.disk, Clock: m, Format: m.reads, Rand: m.world.fork(), Logger: m.world.logger(m.addr),
	})
	if err == nil {
		m.session = m.engine.Connect(func() {})
	}
	synctest.Wait()
	return err
}

func (m *machine) start() {
	w := m.world
	if m.engine != nil {
		return
	}
	w.must(m.open(m.list))
	log, role := m.engine.Replication()
	log.SetRetention(w.random.Int64N(2) << 20)
	var err error
	m.node, err = consensus.New(consensus.Options{
		Name: "simulated", Self: m.addr, List: m.list, Log: log, Format: m.reads, Rand: w.fork(), Logger: w.logger(m.addr),
		Send:             func(to string, message consensus.Message) { w.send(m.addr, to, message, nil) },
		WantSendSnapshot: func(s consensus.SnapshotRequest) { m.snapshotRequests = append(m.snapshotRequests, s) },
		WantSync:         func() { m.wantsSync = true },
		WantFetch:        func() { m.wantsFetch = true },
		WantVerify:       func() { m.wantsVerify = true },
		Wake:             func() { m.woken = true },
	})
	w.must(err)
	m.controller = consensus.NewRoleController(m.node, role, m)
	m.syncDelay = 1 + w.random.IntN(2)*w.random.IntN(8)
}

// end stops the process. What is left of the disk is up to the caller.
func (m *machine) end() {
	if m.engine != nil {
		m.node.Close()
		_ = errors.Join(m.controller.StepDown(), m.engine.Close()) // The disk may have crashed.
	}
	*m = machine{world: m.world, addr: m.addr, list: m.list, disk: m.disk, skew: m.skew, reads: m.reads}
}

func (m *machine) crash(losePower bool) {
	left := m.disk.Kill()
	if losePower {
		left = left.PowerLoss(m.world.random.Uint64())
	}
	m.end()
	m.disk = left
}

func (m *machine) execute(commands ...[]string) (replies []resp.Reply) {
	for _, words := range commands {
		args := make([][]byte, len(words))
		for i, word := range words {
			args[i] = []byte(word)
		}
		m.engine.Execute(m.session, args)
		if m.session.Waiting() { // Its write was put off, and the client gives up.
			m.engine.Reset(m.session)
			m.session.Out.Swap(nil)
			return nil
		}
		reply, _, err := resp.ParseReply(m.session.Out.Swap(nil))
		m.world.must(err)
		replies = append(replies, reply)
	}
	return replies
}

// request runs commands, and calls then if their replies are ever released.
func (m *machine) request(then func([]resp.Reply), commands ...[]string) {
	replies := m.execute(commands...)
	// A real node goes on between a command and its record.
	if m.world.random.IntN(4) == 0 {
		m.world.deliver()
	}
	if watermark := m.engine.EndRecord(); replies != nil {
		m.held = append(m.held, heldReply{watermark, replies, then})
	}
	m.woken = true
}

// turn is the server's loop.
func (m *machine) turn() {
	for m.woken = true; m.woken; {
		m.woken = false
		m.engine.EndRecord()
		released, err := m.engine.Released()
		for ; err == nil && len(m.held) > 0 && m.held[0].watermark <= released; m.held = m.held[1:] {
			m.held[0].then(m.held[0].replies)
		}
		if err == nil {
			m.engine.Tick()
			synctest.Wait()
			m.woken, err = m.controller.Turn()
		}
		if err != nil && m.dying {
			m.crash(true)
			return
		}
		if err != nil && m.mayAbandon && strings.Contains(err.Error(), "set its data aside") {
			m.end()
			return
		}
		m.world.must(err)
	}
}

func (w *world) fork() *rand.Rand { return rand.New(rand.NewPCG(w.random.Uint64(), 0)) }

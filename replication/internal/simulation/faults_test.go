package simulation

import (
	"bytes"
	"errors"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// fault does one thing to the group, more often than not to its primary.
func (w *world) fault() {
	victim := w.primary()
	if victim == nil || w.random.IntN(2) == 0 {
		victim = w.anyMachine()
	}
	faults := []struct {
		name string
		do   func(*machine)
	}{
		{"kill", func(m *machine) { m.crash(false) }},
		{"power loss", func(m *machine) { m.crash(true) }},
		{"power loss within a file operation", w.crashSoon},
		{"power loss everywhere", w.blackOut},
		{"pause", func(m *machine) { m.pausedUntil = w.step + w.random.IntN(120) }},
		{"pause at rest", w.pauseAtRest},
		{"isolation", func(m *machine) { w.isolate(m, true, true) }},
		{"deafness", func(m *machine) { w.isolate(m, true, false) }},
		{"muteness", func(m *machine) { w.isolate(m, false, true) }},
		{"one link", func(m *machine) { w.cut[[2]string{m.addr, w.anyMachine().addr}] = true }},
		{"no records", func(m *machine) { w.starved = m }},
		{"a lossy network", func(*machine) { w.faultRate = w.random.Float64() * 0.3 }},
		{"clock jump", func(m *machine) { m.skew = time.Duration(w.random.IntN(7200)-3600) * time.Second }},
		{"damage", w.damage},
		{"garbled tail", w.garbleTail},
		{"membership", w.changeMembers},
		{"transfer", w.transfer},
		{"healing", func(*machine) { w.heal() }},
		{"healing", func(*machine) { w.heal() }},
		{"healing", func(*machine) { w.heal() }},
	}
	f := faults[w.random.IntN(len(faults))]
	w.logger(victim.addr).Warn("FAULT: " + f.name)
	f.do(victim)
}

func (w *world) heal() {
	clear(w.cut)
	w.faultRate, w.starved = w.faultRate/4, nil
	for _, m := range w.machines {
		m.start()
	}
}

// pauseAtRest leaves a primary with no write under way, behind which a stale read would have to wait anyway.
func (w *world) pauseAtRest(m *machine) {
	w.pass(10)
	m.pausedUntil = w.step + 50 + w.random.IntN(30)
}

func (w *world) crashSoon(m *machine) {
	if m.engine != nil {
		m.dying = true
		m.disk.CrashAt(m.disk.Operations() + 1 + w.random.IntN(30))
	}
}

func (w *world) blackOut(*machine) {
	for _, m := range w.machines {
		m.crash(true)
	}
	// The one that knew most may be the last to come back.
	late := w.anyMachine()
	for _, m := range w.machines {
		if m != late {
			m.start()
		}
	}
}

func (w *world) isolate(m *machine, deaf, mute bool) {
	for _, other := range w.machines {
		w.cut[[2]string{other.addr, m.addr}], w.cut[[2]string{m.addr, other.addr}] = deaf, mute
	}
}

func (w *world) transfer(to *machine) {
	if primary := w.primary(); primary != nil {
		_ = primary.node.Transfer(to.addr) // A refusal is as good a case.
	}
}

// voters returns those of a group whose last damage has been repaired, and otherwise none.
func (w *world) voters() (voters []consensus.MemberStatus) {
	primary := w.primary()
	if primary == nil {
		return nil
	}
	status := primary.node.Status()
	if status.Term <= w.lostTailTerm {
		return nil
	}
	voters = slices.DeleteFunc(status.Members, func(m consensus.MemberStatus) bool { return !m.Voter })
	if w.damaged != nil && !slices.ContainsFunc(voters, func(m consensus.MemberStatus) bool { return m.Addr == w.damaged.addr && m.ID != w.oldID }) {
		return nil
	}
	for _, m := range w.machines {
		if m.engine != nil && m.node.Status().Term > status.Term && m.node.Status().Phase != consensus.Forming {
			return nil // This primary's view is out of date.
		}
	}
	w.damaged = nil
	return voters
}

func (w *world) changeMembers(m *machine) {
	if voters := w.voters(); voters != nil {
		if primary := w.primary(); primary.node.Add(m.addr) != nil && len(voters) > 3 && primary.node.Remove(m.addr) == nil {
			w.seen.removals.Add(1)
		}
	}
}

// mayDamage reports whether a machine is a voter that the group can do without, and if so notes it as damaged.
// Only a minority is ever damaged at once.
func (w *world) mayDamage(m *machine) bool {
	voters := w.voters()
	i := slices.IndexFunc(voters, func(v consensus.MemberStatus) bool { return v.Addr == m.addr })
	if i < 0 || len(voters) < 3 || m.engine == nil || m.dying {
		return false
	}
	w.damaged, w.oldID, m.list = m, voters[i].ID, addresses
	return true
}

// logFiles yields the paths and contents of a machine's log, the newest first.
func (m *machine) logFiles(yield func(path string, contents []byte) bool) {
	names, err := m.disk.List(dataDir)
	m.world.must(err)
	for _, name := range slices.Backward(names) {
		if !strings.HasPrefix(name, "millrace-") || !strings.HasSuffix(name, ".log") {
			continue
		}
		path := filepath.Join(dataDir, name)
		file, err := m.disk.Open(path)
		m.world.must(err)
		contents, err := io.ReadAll(io.NewSectionReader(file, 0, math.MaxInt64))
		m.world.must(errors.Join(err, file.Close()))
		if !yield(path, contents) {
			return
		}
	}
}

// garbleTail cuts a voter's power, and changes the last byte that it has written.
func (w *world) garbleTail(m *machine) {
	const headerBytes, sectorBytes, trailingZeros = 76, 512, 32
	if !w.mayDamage(m) {
		return
	}
	term := m.node.Status().Term
	m.crash(true)
	for path, contents := range m.logFiles {
		// A record whose last sector holds only zeros passes for torn.
		if last := len(bytes.TrimRight(contents, "\x00")) - 1; last >= headerBytes {
			if last%sectorBytes < sectorBytes-trailingZeros && contents[last] != 0x80 {
				w.must(m.disk.FlipBit(path, int64(last), 7))
			}
			break
		}
	}
	m.start()
	if m.node.Status().Phase != consensus.Outside {
		w.damaged = nil
	}
	if m.node.Status().Term > term {
		w.lostTailTerm = term
		w.seen.lostTails.Add(1)
	}
}

// damage wipes a voter's disk, or flips a bit on it.
func (w *world) damage(m *machine) {
	if !w.mayDamage(m) {
		return
	}
	// After a clean stop no damage can pass for a torn write.
	m.end()
	w.seen.rebuilds.Add(1)
	if w.random.IntN(3) == 0 {
		m.disk = disktest.New()
		return
	}
	names, err := m.disk.List(dataDir)
	w.must(err)
	names = slices.DeleteFunc(names, func(name string) bool { return name == disk.LockName || strings.HasPrefix(name, "damaged") })
	path := filepath.Join(dataDir, names[w.random.IntN(len(names))])
	file, err := m.disk.Open(path)
	w.must(err)
	size, err := file.Size()
	w.must(err)
	w.must(file.Close())
	if size > 0 {
		w.must(m.disk.FlipBit(path, w.random.Int64N(size), w.random.IntN(8)))
	}
	// The bit may be one that nothing depends on.
	m.start()
	if m.node.Status().Phase != consensus.Outside {
		w.damaged = nil
	}
}

package soak

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// faultContext is the nodes that one fault acts on. The primary is the victim or the second, as the fault asks.
type faultContext struct {
	*trial
	random                *rand.Rand
	victim, second, third *harness.Server
}

type role bool

const primary, follower role = true, false

// killScope is whom a fault kills.
type killScope int

const (
	nobody killScope = iota
	theVictim
	theOthers
	everybody
)

// fault leaves every node running. The network is healed afterwards.
type fault struct {
	name   string
	victim role
	kills  killScope
	inject func(faultContext)
}

var killAll = fault{"kill all", primary, everybody, func(s faultContext) { s.crash(s.Nodes...) }}

var faults = []fault{
	{"kill the primary", primary, theVictim, faultContext.kill},
	{"kill a follower as it catches up", follower, theVictim, func(s faultContext) {
		s.victim.Kill()
		s.compactPast(s.second, s.third)
		s.start(s.victim)
		s.sleepUpTo(100 * time.Millisecond)
		s.crash(s.victim)
	}},
	{"kill the primary as a follower catches up", primary, theVictim, func(s faultContext) {
		s.network.Isolate(s.second)
		s.compactPast(s.victim, s.third)
		s.network.Heal(s.random)
		s.sleepUpTo(100 * time.Millisecond)
		s.kill()
	}},
	{"kill both followers", primary, theOthers, func(s faultContext) { s.crash(s.second, s.third) }},
	{"wipe the primary", primary, theVictim, func(s faultContext) {
		s.victim.Kill()
		for name := range files(s.t, s.victim.Dir) {
			must(s.t, os.Remove(filepath.Join(s.victim.Dir, name)))
		}
		s.start(s.victim)
		s.await("the wiped node to be rebuilt", func() bool { return s.info(s.victim)["group_ready"] == "1" })
	}},
	{"pause the primary", primary, nobody, faultContext.pause},
	{"pause a follower", follower, nobody, faultContext.pause},
	{"cut the primary off", primary, nobody, func(s faultContext) { s.network.Isolate(s.victim); s.hold() }},
	{"deafen the primary", primary, nobody, func(s faultContext) { s.network.Deafen(s.victim); s.hold() }},
	{"silence the primary", primary, nobody, func(s faultContext) { s.network.Silence(s.victim); s.hold() }},
	{"cut one link one way", primary, nobody, func(s faultContext) {
		s.network[s.second].Stall(s.network.From(s.victim))
		s.sleepUpTo(2 * groupTimeout)
	}},
	{"cut a follower off for long", follower, nobody, func(s faultContext) {
		s.network.Isolate(s.victim)
		s.compactPast(s.second, s.third)
		s.network[s.victim].Cut()
	}},
	{"fill the primary's disk", primary, nobody, func(s faultContext) {
		defer s.fill()()
		s.sleepUpTo(groupTimeout)
		if s.random.IntN(2) == 0 {
			s.ask(s.victim, "GROUP", "TRANSFER")
			s.sleepUpTo(groupTimeout)
		}
	}},
	{"fill a follower's disk", follower, nobody, func(s faultContext) { defer s.fill()(); s.hold() }},
	{"kill on a full disk", primary, theVictim, func(s faultContext) {
		release := s.fill()
		s.victim.Kill()
		started := s.victim.TryStart()
		s.runs = append(s.runs, run{s.victim, s.victim.Process})
		if !started && !strings.Contains(s.victim.Output(), "no space left") {
			s.t.Fatalf("the node did not start, and does not blame its disk")
		}
		s.sleepUpTo(groupTimeout)
		release()
		if !started {
			s.start(s.victim)
		}
	}},
}

// sleepUpTo lets up to that much time pass, so that the next step meets the group at any point of its work.
func (s faultContext) sleepUpTo(longest time.Duration) {
	time.Sleep(time.Duration(s.random.Int64N(int64(longest))))
}

// hold keeps a fault up until the other two nodes have served, or at times ends it in the midst of their election.
func (s faultContext) hold() {
	if s.random.IntN(3) == 0 {
		s.sleepUpTo(2 * groupTimeout)
		return
	}
	s.sleepUpTo(groupTimeout / 5) // for replies that were on their way
	s.progress()
}

func (s faultContext) kill() {
	s.victim.Kill()
	s.hold()
	s.start(s.victim)
}

func (s faultContext) crash(nodes ...*harness.Server) {
	for _, node := range nodes {
		node.Signal(syscall.SIGKILL)
	}
	for _, node := range nodes {
		node.Kill()
		s.sleepUpTo(groupTimeout / 2)
		s.start(node)
	}
}

func (s faultContext) pause() {
	s.victim.Signal(syscall.SIGSTOP)
	s.hold()
	s.victim.Signal(syscall.SIGCONT)
}

// flood writes to the log, and leaves the data as it was.
func (s faultContext) flood(bytes int) (refusal string) {
	reply, _ := s.impatient.do(words("SET flood", strings.Repeat("x", bytes), "PX", "50"))
	return code(reply)
}

// compactPast goes on until those nodes have dropped the log that the one left behind needs.
func (s faultContext) compactPast(ahead ...*harness.Server) {
	logs := func() (paths []string) {
		for _, node := range ahead {
			found, err := filepath.Glob(filepath.Join(node.Dir, "*.log"))
			must(s.t, err)
			paths = append(paths, found[:max(len(found)-1, 0)]...) // The last is a spare.
		}
		return paths
	}
	needed := logs()
	s.await("old log to be removed", func() bool {
		s.flood(32 << 10)
		return !slices.ContainsFunc(logs(), func(path string) bool { return slices.Contains(needed, path) })
	})
}

var outOfRoom = regexp.MustCompile(`the disk is full|until (its log has|there is) room`)

// fill goes on until the victim has run out of room.
func (s faultContext) fill() (release func()) {
	disk, before := s.disks[s.victim], len(s.victim.Output())
	s.await("the disk to be full", func() bool {
		return outOfRoom.MatchString(s.victim.Output()[before:]) || s.flood(disk.shrink()) == "MISCONF"
	})
	if s.random.IntN(2) == 0 {
		s.useUpReserve(disk)
	}
	return disk.release
}

// useUpReserve takes the log that a primary keeps for consumers, to the last bytes. PUBLISH is logged, and may use it.
func (s faultContext) useUpReserve(d disk) {
	for bytes, tries := 64<<10, 0; bytes > 0 && tries < 50; tries++ {
		d.shrink()
		if _, f := s.impatient.do(words("PUBLISH flood", strings.Repeat("x", bytes))); f != accepted {
			bytes /= 8
		}
	}
}

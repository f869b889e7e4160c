package streams_test

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

var seeds = flag.Int("seeds", 6, "how many seeds the random tests run")

// eachSeed runs a subtest for each seed, so that -run repeats a failure.
func eachSeed(t *testing.T, test func(*testing.T, *rand.Rand)) {
	for seed := range *seeds {
		t.Run("seed="+itoa(seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(uint64(seed), 0))) })
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// simulation drives a broker and the model with the same random producers, consumers, operators and crashes.
type simulation struct {
	t      *testing.T
	kit    *enginetest.Kit
	random *rand.Rand
	groups []*group
	steps  time.Duration // the sum of the wall clock's
}

// now is the time that has really passed, in milliseconds.
func (s *simulation) now() int64 { return s.kit.Now() - s.steps.Milliseconds() }

func (s *simulation) restartAfter(down int64) {
	s.kit.RestartAfter(time.Duration(down) * time.Millisecond)
	for _, g := range s.groups {
		for _, m := range g.in(inFlight) {
			m.since, m.latestSince = m.since+down, s.now()
		}
	}
}

func TestDeliveryFollowsTheModel(t *testing.T) { inBothTiers(t, simulate) }

func simulate(t *testing.T, tier func(*settings.Values)) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		s := &simulation{t: t, kit: enginetest.New(t, smallBlocks, tier), random: random}
		for _, g := range []*group{{t: t, name: "ordered", ordered: true}, {t: t, name: "free"}} {
			s.groups = append(s.groups, g)
			s.must("XGROUP", "CREATE", "s", g.name, "0", "MKSTREAM")
			s.changePolicy(g)
		}
		s.must("XGROUP", "POLICY", "s", "ordered", "ORDERBY", "key")
		steps := slices.Concat(
			slices.Repeat([]func(*group){s.produce, s.read, s.read, s.answer, s.answer, s.wait}, 4),
			[]func(*group){s.changePolicy, s.redrive, s.tidy, s.disturb},
		)
		for range 600 {
			pick(random, steps...)(pick(random, s.groups...))
			s.compare()
		}
		s.drain()
	})
}

func (s *simulation) must(words ...string) resp.Reply {
	s.t.Helper()
	reply := s.kit.Do(words...)
	if reply.Kind == resp.KindError {
		s.t.Fatalf("%q: %s", words, reply.Text)
	}
	return reply
}

func (s *simulation) expect(want string, words ...string) {
	s.t.Helper()
	if got := enginetest.Render(s.must(words...)); got != want {
		s.t.Fatalf("%q gave %s, not %s", words, got, want)
	}
}

// produce sometimes loses power before it hears the reply, and so sends its message twice.
func (s *simulation) produce(*group) {
	key, n := pick(s.random, "", "a", "b", "c"), itoa(len(s.groups[0].messages))
	words := []string{"XADD", "s", "IDMP", "producer", n, "*", "n", n}
	if key != "" {
		words = append(words, "key", key)
	}
	id := string(s.must(words...).Text)
	if s.random.IntN(20) == 0 {
		s.restartAfter(0)
		s.expect(`"`+id+`"`, words...)
	}
	for _, g := range s.groups {
		g.messages = append(g.messages, &message{id: id, key: key})
	}
}

func (s *simulation) read(g *group) {
	consumer, count := pick(s.random, "x", "y", "z"), 1+s.random.IntN(4)
	var got []resp.Reply
	if reply := s.must("XREADGROUP", "GROUP", g.name, consumer, "COUNT", itoa(count), "STREAMS", "s", ">"); len(reply.Items) > 0 {
		got = reply.Items[0].Items[1].Items
	}
	for _, entry := range got {
		id, fields := string(entry.Items[0].Text), entry.Items[1].Items
		if n, _ := resp.ParseInt(fields[1].Text); g.messages[n].id != id || len(fields) > 4 {
			s.t.Fatalf("%s has the wrong fields", enginetest.Render(entry))
		}
		g.deliver(id, consumer, s.now())
	}
	if len(got) < count {
		g.checkDrained(s.now())
	}
}

// answer has a consumer deal with a message, perhaps after its deadline.
func (s *simulation) answer(g *group) {
	started := g.where((*message).started)
	if len(started) == 0 {
		return
	}
	m, now := pick(s.random, started...), s.now()
	s.expect("0", "XNACK", "s", g.name, "FATAL", "IDS", "1", m.id, "CONSUMER", "not "+m.owner)
	switch choice := s.random.IntN(10); {
	case choice < 4:
		s.expect("1", "XACK", "s", g.name, m.id)
		m.phase = acknowledged
	case m.phase == failed:
		s.expect("0", "XNACK", "s", g.name, "FAIL", "IDS", "1", m.id)
		s.expect("[]", "XCLAIM", "s", g.name, m.owner, "0", m.id, "JUSTID")
	case choice < 7:
		s.expect("1", "XNACK", "s", g.name, "FAIL", "IDS", "1", m.id, "CONSUMER", m.owner)
		g.fail(m, now, now)
	case choice == 7:
		delay := pick[int64](s.random, 0, 30)
		s.expect("1", "XNACK", "s", g.name, "SILENT", "IDS", "1", m.id, "DELAY", itoa(delay), "CONSUMER", m.owner)
		m.deliveries--
		m.retry(delay, now+delay, now+delay)
	case choice == 8:
		s.expect("1", "XNACK", "s", g.name, "FATAL", "IDS", "1", m.id, "CONSUMER", m.owner)
		g.bury(m)
	default:
		s.expect(`["`+m.id+`"]`, "XCLAIM", "s", g.name, m.owner, "0", m.id, "JUSTID")
		g.startDeadline(m, now)
	}
}

func (s *simulation) wait(*group) { s.kit.Advance(time.Duration(s.random.IntN(30)) * time.Millisecond) }

func (s *simulation) changePolicy(g *group) {
	s.setPolicy(g, policy{
		ackWait: pick[int64](s.random, 20, 100, 400), maxDeliver: pick[int64](s.random, 0, 1, 3),
		backoff: pick[int64](s.random, 0, 10, 40), maxPending: pick[int64](s.random, 0, 0, 2, 5),
		rate: pick[int64](s.random, 0, 0, 3), paused: s.random.IntN(8) == 0,
	})
}

func (s *simulation) setPolicy(g *group, p policy) {
	paused := map[bool]string{false: "0", true: "1"}[p.paused]
	s.must("XGROUP", "POLICY", "s", g.name, "ACKWAIT", itoa(p.ackWait), "MAXDELIVER", itoa(p.maxDeliver),
		"DEADLETTER", "dead:"+g.name, "BACKOFF", itoa(p.backoff), itoa(backoffMax), "MAXPENDING", itoa(p.maxPending),
		"RATE", itoa(p.rate), itoa(ratePer), "PAUSED", paused)
	if p.rate != g.policy.rate {
		g.recent = nil
	}
	for _, m := range g.in(inFlight) {
		m.wait = max(m.wait, p.ackWait)
	}
	g.policy = p
}

// letters returns the IDs of the messages in a group's dead-letter stream, oldest letter first.
func (s *simulation) letters(g *group) (list []string) {
	for _, entry := range s.must("XRANGE", "dead:"+g.name, "-", "+").Items {
		fields := entry.Items[1].Items
		list = append(list, string(fields[len(fields)-5].Text))
	}
	return list
}

func (s *simulation) redrive(g *group) {
	letters := s.letters(g)
	letters = letters[:min(len(letters), 2)]
	s.expect(itoa(len(letters)), "XREDRIVE", "dead:"+g.name, "COUNT", "2")
	for _, m := range g.where(func(m *message) bool { return slices.Contains(letters, m.id) }) {
		m.phase, m.deliveries, m.redriven = unsent, 0, true
	}
}

// tidy removes entries in the ways that must never take one from a group.
func (s *simulation) tidy(*group) {
	s.must(pick(s.random,
		[]string{"XTRIM", "s", "MAXLEN", "~", "0", "ACKED"},
		[]string{"XCFGSET", "s", "RETAIN", "UNACKED"},
		[]string{"XCFGSET", "s", "RETAIN", "ALL", "MAXAGE", "100"},
	)...)
}

func (s *simulation) disturb(*group) {
	switch s.random.IntN(6) {
	case 0:
		s.kit.Snapshot()
	case 1:
		s.kit.Do("BGREWRITEAOF") // refused if one is under way
	case 2:
		s.restartAfter(s.random.Int64N(200))
	case 3:
		s.kit.CheckReplay()
	default:
		step := pick(s.random, 40*time.Millisecond, time.Hour, -40*time.Millisecond, -300*time.Millisecond, -time.Hour)
		s.kit.JumpWall(step)
		s.steps += step
	}
}

func (s *simulation) compare() {
	s.t.Helper()
	for _, g := range s.groups {
		g.expire(s.now(), func(m *message) bool {
			pending := s.must("XPENDING", "s", g.name, m.id, m.id, "1", m.owner)
			return len(pending.Items) == 1
		})
		var buried []string
		for _, m := range g.in(dead) {
			buried = append(buried, m.id)
		}
		if letters := s.letters(g); !slices.Equal(slices.Sorted(slices.Values(letters)), slices.Sorted(slices.Values(buried))) {
			s.t.Fatalf("%s: the dead letters are %v, not %v", g.name, letters, buried)
		}
		info := s.must("XINFO", "POLICY", "s", g.name)
		for name, want := range map[string]int64{
			"in-flight": int64(len(g.in(inFlight))), "acknowledged": int64(len(g.in(acknowledged))),
			"redelivered": g.redelivered, "dead-lettered": g.deadLettered, "trimmed-while-pending": 0,
		} {
			if got := field(info, name).Int; got != want {
				s.t.Fatalf("%s: %s is %d, not %d", g.name, name, got, want)
			}
		}
	}
}

// drain checks that with working consumers every message ends acknowledged or dead, and nothing is left over.
func (s *simulation) drain() {
	s.kit.Advance(time.Minute)
	s.compare()
	for _, g := range s.groups {
		s.setPolicy(g, policy{ackWait: 1000})
		for range g.messages {
			s.read(g)
			for _, m := range g.in(inFlight) {
				s.expect("1", "XACK", "s", g.name, m.id)
				m.phase = acknowledged
			}
		}
		if left := g.where(func(m *message) bool { return !m.finished() }); len(left) > 0 {
			s.t.Fatalf("%s: %+v never ended", g.name, *left[0])
		}
		s.expect("[0 nil nil nil]", "XPENDING", "s", g.name)
	}
	s.compare()
	s.must("XCFGSET", "s", "RETAIN", "UNACKED")
	s.expect("0", "XLEN", "s")
}

// field returns a value of a map.
func field(record resp.Reply, name string) resp.Reply {
	for pair := range slices.Chunk(record.Items, 2) {
		if string(pair[0].Text) == name {
			return pair[1]
		}
	}
	panic("no field is named " + name)
}

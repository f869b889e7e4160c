//go:build external

package compat

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

const shownCommands = 40

// A side is one server, and the connections to it.
type side struct {
	*harness.Server
	main     *harness.Client // sends the commands under test
	observer *harness.Client // looks on, from the same database, outside any transaction
	events   *harness.Client // subscribes to keyspace notifications
}

// A pair is Millrace and Redis, kept in the same state.
type pair struct {
	t            *testing.T
	peer         harness.Peer
	seed         uint64
	protocol     int
	ours, theirs side
	database     string
	inMulti      bool
	queued       []request
	waiters      []waiter
	history      []string

	// What some remedies ask:
	resumed   bool // the reply being compared is to a command that had blocked
	sorted    bool // SORT has been sent
	restarted bool
}

func newPair(t *testing.T, peer harness.Peer, seed uint64, protocol int, ownFlags, flags []string) *pair {
	p := &pair{t: t, peer: peer, seed: seed, protocol: protocol}
	p.ours.Server = harness.StartMillrace(t, append(ownFlags, flags...)...)
	p.theirs.Server = peer.Start(t, flags...)
	p.connect()
	return p
}

func (p *pair) sides() [2]*side { return [2]*side{&p.ours, &p.theirs} }

func (p *pair) connect() {
	p.database, p.inMulti, p.queued = "0", false, nil
	for _, s := range p.sides() {
		s.main, s.observer, s.events = p.dial(s), s.Client(), s.Client()
		s.events.Must("PSUBSCRIBE", "__key*")
	}
}

func (p *pair) dial(s *side) *harness.Client {
	c := s.Client()
	c.Must("HELLO", strconv.Itoa(p.protocol))
	c.Must("SELECT", p.database)
	return c
}

// run sends one command to both servers, and compares all that follows from it.
func (p *pair) run(r request) {
	p.note("%s", quote(r))
	switch {
	case p.inMulti:
		p.runInMulti(r)
	case mayBlock(r):
		p.startWaiter(r)
	default:
		ours, theirs := p.exchange(r)
		p.compare(r, ours, theirs)
		p.inMulti = r.is("MULTI") && ours.Kind == resp.KindStatus
	}
	p.compareWaiters()
	p.compareEvents(r)
}

// runInScript is run for a command that a script calls, and whose reply passes through Lua.
func (p *pair) runInScript(r request, protocol int) {
	script := fmt.Sprintf("redis.setresp(%d) return redis.pcall(unpack(ARGV))", protocol)
	eval := append(request{"EVAL", script, "0"}, r...)
	p.note("%s", quote(eval))
	p.compare(r, p.ask(p.ours.main, eval), p.ask(p.theirs.main, eval))
	p.compareWaiters()
	p.compareEvents(r)
}

func (p *pair) runInMulti(r request) {
	ours, theirs := p.ask(p.ours.main, r), p.ask(p.theirs.main, r)
	if r.is("EXEC") && ours.Kind == resp.KindArray && len(ours.Items) == len(p.queued) && len(theirs.Items) == len(p.queued) {
		for i, queued := range p.queued {
			p.compare(queued, ours.Items[i], theirs.Items[i])
		}
	} else {
		p.expectEqual("the reply", ours, theirs)
	}
	if string(ours.Text) == "QUEUED" {
		p.queued = append(p.queued, r)
	} else if r.is("EXEC") || r.is("DISCARD") && len(r) == 1 {
		p.inMulti, p.queued = false, nil
	}
}

func (p *pair) ask(c *harness.Client, r request) resp.Reply {
	if err := c.Send(r); err != nil {
		p.fail("sending %s: %v", quote(r), err)
	}
	return p.receive(c)
}

var missingArray = regexp.MustCompile(`(?m)^\*-1\r$`)

// receive reads a reply in which RESP2's missing array differs from its missing string.
func (p *pair) receive(c *harness.Client) resp.Reply {
	reply, raw, err := c.ReceiveRaw()
	if err == nil && strings.Contains(string(raw), "*-1\r\n") {
		reply, _, err = resp.ParseReply(missingArray.ReplaceAll(raw, []byte("+nil-array\r")))
	}
	if err != nil {
		p.fail("reading a reply: %v", err)
	}
	return reply
}

func (p *pair) compare(r request, ours, theirs resp.Reply) {
	p.normalize(r, &ours, &theirs)
	if ours.Kind != resp.KindError && theirs.Kind != resp.KindError {
		normalise(r, &ours, &theirs)
	}
	p.expectEqual("the reply to "+quote(r), ours, theirs)
	if ours.Kind != resp.KindError && !p.inMulti && (!p.resumed || len(ours.Items) > 0) {
		p.follow(r)
	}
	if setsExpired(r) { // rather than leave it to each server's timer
		p.inspect("EXISTS", r[1])
	}
	if r.is("SELECT") && ours.Kind == resp.KindStatus {
		p.database = r[1]
		p.ours.observer.Must(r...)
		p.theirs.observer.Must(r...)
	}
}

func (p *pair) compareEvents(r request) {
	ours, theirs := p.drainEvents(&p.ours), p.drainEvents(&p.theirs)
	if r.is("SPOP") { // see popSame
		theirs = strings.ReplaceAll(theirs, "srem", "spop")
	}
	if ours != theirs {
		p.fail("the notifications differ\nMillrace:\n%sRedis:\n%s", ours, theirs)
	}
}

// drainEvents returns the notifications published so far, one on each line.
func (p *pair) drainEvents(s *side) string {
	var events strings.Builder
	for message := p.ask(s.events, request{"PING"}); len(message.Items) == 4; message = p.receive(s.events) {
		fmt.Fprintf(&events, "%q %q\n", message.Items[2].Text, message.Items[3].Text)
	}
	return events.String()
}

func (p *pair) expectEqual(what string, ours, theirs resp.Reply) {
	if a, b := harness.Render(ours), harness.Render(theirs); a != b {
		p.fail("%s differs %s", shorten(what), contrast(a, b))
	}
}

func (p *pair) note(format string, args ...any) {
	p.history = append(p.history, shorten(fmt.Sprintf(format, args...)))
}

func (p *pair) fail(format string, args ...any) {
	recent := p.history
	if !testing.Verbose() {
		recent = recent[max(0, len(recent)-shownCommands):]
	}
	p.t.Fatalf("RESP%d, %s, after:\n%s\nFAULT: %s\nrepeat with: go test -tags external ./test/compat -run Differential/%s -seed %d -seeds 1 -steps %d -v",
		p.protocol, strings.Join(p.ours.Flags, " "), strings.Join(recent, "\n"), fmt.Sprintf(format, args...), p.peer, p.seed, *stepCount)
}

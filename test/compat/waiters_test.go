//go:build external

package compat

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const maxWaiters = 4

// A waiter is a blocking command, on a connection of its own to each server.
type waiter struct {
	request request
	clients [2]*harness.Client
	ids     [2]string
	blocked bool // it was not answered at once
}

func (w waiter) close() {
	for _, client := range w.clients {
		client.Close()
	}
}

func mayBlock(r request) bool {
	return r.is("BLPOP", "BRPOP", "BRPOPLPUSH", "BLMOVE", "BLMPOP", "BZPOPMIN", "BZPOPMAX", "BZMPOP") ||
		r.is("XREAD", "XREADGROUP") && r.has("BLOCK")
}

// startWaiter returns once both servers have either answered the command or blocked on it.
func (p *pair) startWaiter(r request) {
	if len(p.waiters) == maxWaiters {
		p.unblockOldest("TIMEOUT")
	}
	w := waiter{request: r}
	for i, s := range p.sides() {
		w.clients[i] = p.dial(s)
		w.ids[i] = strconv.FormatInt(w.clients[i].Must("CLIENT", "ID").Int, 10)
		if err := w.clients[i].Send(r); err != nil {
			p.fail("sending %s: %v", quote(r), err)
		}
		harness.Eventually(p.t, quote(r)+" to be executed", func() bool {
			client := s.describe(w.ids[i])
			return strings.Contains(client, " cmd="+strings.ToLower(r[0])+" ") && !diskFlag.MatchString(client)
		})
	}
	w.blocked = blockedFlag.MatchString(p.theirs.describe(w.ids[1]))
	if w.blocked {
		p.follow(r)
	}
	p.waiters = append(p.waiters, w)
}

func (s *side) describe(clientID string) string {
	return string(s.observer.Must("CLIENT", "LIST", "ID", clientID).Text)
}

var (
	blockedFlag = regexp.MustCompile(` flags=\w*b`)
	diskFlag    = regexp.MustCompile(` flags=\w*w`)
)

// compareWaiters expects the same waiters to have been served, with the same replies.
func (p *pair) compareWaiters() {
	p.waiters = slices.DeleteFunc(p.waiters, func(w waiter) bool {
		ours, theirs := blockedFlag.MatchString(p.ours.describe(w.ids[0])), blockedFlag.MatchString(p.theirs.describe(w.ids[1]))
		if ours && !theirs && p.peer == harness.Redis70 && wokeForNothing(w.request, p.receive(w.clients[1])) {
			p.ours.observer.Must("CLIENT", "UNBLOCK", w.ids[0])
			w.close()
			return true
		}
		if ours != theirs {
			p.fail("%s: Millrace has it blocked: %t; Redis: %t", quote(w.request), ours, theirs)
		}
		if ours {
			return false
		}
		p.note("(answered: %s)", quote(w.request))
		p.resumed = w.blocked
		p.compare(w.request, p.receive(w.clients[0]), p.receive(w.clients[1]))
		p.resumed = false
		w.close()
		return true
	})
}

func (p *pair) unblockOldest(how string) {
	if len(p.waiters) == 0 {
		return
	}
	p.note("(CLIENT UNBLOCK %s)", how)
	for i, s := range p.sides() {
		if s.observer.Must("CLIENT", "UNBLOCK", p.waiters[0].ids[i], how).Int != 1 {
			p.fail("%s was not blocked", quote(p.waiters[0].request))
		}
	}
	p.compareWaiters()
}

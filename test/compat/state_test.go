//go:build external

package compat

import (
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// compact starts a snapshot, which then runs beside the commands that follow.
func (p *pair) compact() {
	p.note("(BGREWRITEAOF)")
	harness.Eventually(p.t, "the last snapshot to end", func() bool {
		return p.ours.observer.Do("BGREWRITEAOF").Kind != resp.KindError
	})
}

// crash kills Millrace, and compares all data before and after. Redis only loses its clients.
func (p *pair) crash() {
	for len(p.waiters) > 0 {
		p.unblockOldest("TIMEOUT")
	}
	p.note("(comparing all data)")
	p.compareData()
	p.note("(kill -9)")
	p.ours.Crash()
	p.restarted = true
	for _, s := range p.sides() {
		s.main.Close()
		s.observer.Close()
		s.events.Close()
	}
	p.connect()
	p.compareData()
}

func (p *pair) compareData() {
	for _, database := range []string{"15", "2", "1", "0"} {
		p.inspect("SELECT", database)
		for _, item := range p.inspect("KEYS", "*").Items {
			key := string(item.Text)
			p.inspect("PEXPIRETIME", key)
			switch string(p.inspect("TYPE", key).Text) {
			case "string":
				p.inspect("GET", key)
			case "list":
				p.inspect("LRANGE", key, "0", "-1")
			case "hash":
				p.inspect("HGETALL", key)
			case "set":
				p.inspect("SMEMBERS", key)
			case "zset":
				p.inspect("ZRANGE", key, "0", "-1", "WITHSCORES")
			case "stream":
				p.inspect("XINFO", "STREAM", key, "FULL", "COUNT", "0")
				p.checkLag(key)
			}
		}
	}
}

// inspect compares the replies to a command that changes no data.
func (p *pair) inspect(words ...string) resp.Reply {
	ours := p.ask(p.ours.observer, words)
	p.compare(words, ours, p.ask(p.theirs.observer, words))
	return ours
}

// checkLag holds the lag that Millrace reports to the entries that Redis has left for each group.
func (p *pair) checkLag(key string) {
	for _, group := range p.ours.observer.Must("XINFO", "GROUPS", key).Items {
		last := string(field(&group, "last-delivered-id").Text)
		unread := p.theirs.observer.Do("XRANGE", key, "("+last, "+").Items // an error, so none, after the greatest ID
		p.expectEqual("the lag of a group of "+key, *field(&group, "lag"), integer(len(unread)))
	}
}

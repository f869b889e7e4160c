//go:build external

package compat

import (
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// A difference is a known way in which Millrace does not answer as a release of Redis does, and its remedies.
type difference struct {
	commands string // those that it concerns; all if empty

	avoid     func(p *pair, r request) bool                      // do not send this
	recast    func(p *pair, r request) []request                 // send these to both instead
	normalize func(p *pair, r request, ours, theirs *resp.Reply) // take just this difference out of the replies
	follow    func(p *pair, r request)                           // have Redis catch up, once a command has succeeded or blocked
}

func (p *pair) differencesIn(r request) []difference {
	return slices.DeleteFunc(slices.Clone(differences[p.peer]), func(d difference) bool {
		return d.commands != "" && !r.is(strings.Fields(d.commands)...)
	})
}

// recast returns what to send for r: mostly r itself.
func (p *pair) recast(r request) []request {
	p.sorted = p.sorted || r.is("SORT", "SORT_RO")
	requests := []request{r}
	for _, d := range p.differencesIn(r) {
		if d.avoid != nil && d.avoid(p, r) {
			return nil
		}
		if d.recast != nil {
			requests = d.recast(p, r)
		}
	}
	return requests
}

func (p *pair) normalize(r request, ours, theirs *resp.Reply) {
	for _, d := range p.differencesIn(r) {
		if d.normalize != nil {
			d.normalize(p, r, ours, theirs)
		}
	}
}

func (p *pair) follow(r request) {
	for _, d := range p.differencesIn(r) {
		if d.follow != nil {
			d.follow(p, r)
		}
	}
}

// reworded is the remedy for an error whose text has changed.
func reworded(before, after string) func(*pair, request, *resp.Reply, *resp.Reply) {
	return func(_ *pair, _ request, ours, theirs *resp.Reply) {
		if isError(theirs, before) && isError(ours, after) {
			*theirs = *ours
		}
	}
}

// shortestScores is the remedy for a score that has 17 digits where fewer read back the same.
func shortestScores(_ *pair, _ request, ours, theirs *resp.Reply) {
	walkBoth(ours, theirs, func(a, b *resp.Reply) {
		score, err := strconv.ParseFloat(string(a.Text), 64)
		isShortest := significantDigits(string(a.Text)) == significantDigits(strconv.FormatFloat(score, 'e', -1, 64))
		if err == nil && isShortest && strconv.FormatFloat(score, 'g', 17, 64) == string(b.Text) {
			b.Text = a.Text
		}
	})
}

// withoutBlockedReaders is the remedy that unblocks a stream's group readers ahead of an XGROUP subcommand.
func withoutBlockedReaders(subcommand string) func(*pair, request) []request {
	return func(p *pair, r request) []request {
		reads := func(w waiter) bool { return w.request.is("XREADGROUP") && w.request.has(r.at(2)) }
		for r.has(subcommand) && slices.ContainsFunc(p.waiters, reads) {
			p.unblockOldest("TIMEOUT")
		}
		return []request{r}
	}
}

// afterAcknowledgingDeleted is the remedy that leaves a read with CLAIM no pending message whose entry has gone.
func afterAcknowledgingDeleted(p *pair, r request) (requests []request) {
	redis := p.theirs.observer
	for _, create := range consumersOf(r) {
		key, group := create[2], create[3]
		for _, pending := range redis.Do("XPENDING", key, group, "-", "+", "100000").Items {
			if id := string(pending.Items[0].Text); r.has("CLAIM") && len(redis.Must("XRANGE", key, id, id).Items) == 0 {
				requests = append(requests, request{"XACK", key, group, id})
			}
		}
	}
	return append(requests, r)
}

// consumersOf returns the commands that create the consumers which r names.
func consumersOf(r request) []request {
	if len(r) < 4 {
		return nil
	}
	keys, group, consumer := r[1:2], r[2], r[3]
	if r.is("XREADGROUP") {
		streams := r[r.index("STREAMS")+1:]
		keys = streams[:len(streams)/2]
	}
	var requests []request
	for _, key := range keys {
		requests = append(requests, request{"XGROUP", "CREATECONSUMER", key, group, consumer})
	}
	return requests
}

// significantDigits returns those of a decimal number.
func significantDigits(number string) string {
	mantissa, _, _ := strings.Cut(number, "e")
	return strings.Trim(strings.ReplaceAll(mantissa, ".", ""), "-0")
}

// idParts returns the two numbers of a stream ID; what is not a number counts as 0.
func idParts(id string) []uint64 {
	before, after, _ := strings.Cut(id, "-")
	millis, _ := strconv.ParseUint(before, 10, 64)
	sequence, _ := strconv.ParseUint(after, 10, 64)
	return []uint64{millis, sequence}
}

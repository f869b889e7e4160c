//go:build external

package compat

import (
	"bytes"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// clockSlack is how far apart the servers' times may be, in milliseconds. The generator keeps distinct times further apart.
const clockSlack = 60_000

// normalise removes what two correct servers may disagree on: order, time and chance.
func normalise(r request, ours, theirs *resp.Reply) {
	for _, reply := range []*resp.Reply{ours, theirs} {
		switch r.name() {
		case "KEYS", "HKEYS", "HVALS", "SMEMBERS", "SINTER", "SUNION", "SDIFF":
			sortItems(reply, 1)
		case "HGETALL":
			sortItems(reply, 2)
		case "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER", "RANDOMKEY": // checkSample has seen the contents
			walk(reply, func(item *resp.Reply) { item.Text = nil })
		}
	}
	switch r.name() {
	case "TTL", "EXPIRETIME":
		alignTimes(ours, theirs, clockSlack/1000)
	case "PTTL", "PEXPIRETIME":
		alignTimes(ours, theirs, clockSlack)
	case "XPENDING":
		if len(r) > 3 {
			alignColumn(ours, theirs, 2)
		}
	case "XREADGROUP":
		walkBoth(ours, theirs, func(a, b *resp.Reply) { // with CLAIM, an entry's third part is its idle time
			if len(a.Items) == 4 && len(b.Items) == 4 && a.Items[2].Kind == resp.KindInt {
				alignTimes(&a.Items[2], &b.Items[2], clockSlack)
			}
		})
	case "XINFO":
		walkBoth(ours, theirs, func(a, b *resp.Reply) {
			for _, name := range []string{"idle", "inactive", "seen-time", "active-time"} {
				alignTimes(field(a, name), field(b, name), clockSlack)
			}
			if field(a, "consumers") != nil {
				alignColumn(field(a, "pending"), field(b, "pending"), 2)
			} else {
				alignColumn(field(a, "pending"), field(b, "pending"), 1)
			}
		})
	}
}

// alignTimes makes close times equal. Those that the generator gave as absolute times must be equal already.
func alignTimes(ours, theirs *resp.Reply, slack int64) {
	if ours == nil || theirs == nil || ours.Int < 0 || theirs.Int < 0 {
		return
	}
	if seconds := theirs.Int / (slack / (clockSlack / 1000)); farFuture <= seconds && seconds < farFuture+10 {
		return
	}
	if max(ours.Int-theirs.Int, theirs.Int-ours.Int) <= slack {
		ours.Int = theirs.Int
	}
}

func alignColumn(ours, theirs *resp.Reply, column int) {
	if ours == nil || theirs == nil {
		return
	}
	for i := range min(len(ours.Items), len(theirs.Items)) {
		if a, b := ours.Items[i].Items, theirs.Items[i].Items; column < min(len(a), len(b)) {
			alignTimes(&a[column], &b[column], clockSlack)
		}
	}
}

// sortItems sorts runs of width items by their first.
func sortItems(r *resp.Reply, width int) {
	runs := slices.Collect(slices.Chunk(r.Items, width))
	slices.SortFunc(runs, func(a, b []resp.Reply) int { return bytes.Compare(a[0].Text, b[0].Text) })
	r.Items = slices.Concat(runs...)
}

func walk(r *resp.Reply, visit func(*resp.Reply)) {
	visit(r)
	for i := range r.Items {
		walk(&r.Items[i], visit)
	}
}

// walkBoth visits the parts that two replies have in the same place.
func walkBoth(a, b *resp.Reply, visit func(a, b *resp.Reply)) {
	visit(a, b)
	for i := range min(len(a.Items), len(b.Items)) {
		walkBoth(&a.Items[i], &b.Items[i], visit)
	}
}

// field returns a value of a map, in either protocol, or nil.
func field(r *resp.Reply, name string) *resp.Reply {
	for i := 0; i+1 < len(r.Items); i += 2 {
		if string(r.Items[i].Text) == name {
			return &r.Items[i+1]
		}
	}
	return nil
}

// dropFields removes fields from every map in a reply.
func dropFields(reply *resp.Reply, names ...string) {
	walk(reply, func(r *resp.Reply) {
		for i := len(r.Items) - 2; i >= 0; i -= 2 {
			if slices.Contains(names, string(r.Items[i].Text)) {
				r.Items = slices.Delete(r.Items, i, i+2)
			}
		}
	})
}

// scalars returns the strings and doubles in a reply.
func scalars(reply resp.Reply) []string {
	var texts []string
	walk(&reply, func(r *resp.Reply) {
		if r.Kind == resp.KindBulk || r.Kind == resp.KindDouble {
			texts = append(texts, string(r.Text))
		}
	})
	return texts
}

func isError(r *resp.Reply, part string) bool {
	return r.Kind == resp.KindError && strings.Contains(string(r.Text), part)
}

func integer(n int) resp.Reply { return resp.Reply{Kind: resp.KindInt, Int: int64(n)} }

func bulk(text string) resp.Reply { return resp.Reply{Kind: resp.KindBulk, Text: []byte(text)} }

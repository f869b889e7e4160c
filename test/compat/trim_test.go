//go:build external

package compat

import (
	"slices"
	"strconv"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func trimsRoughly(r request) bool {
	at := r.index("~")
	return r.is("XADD", "XTRIM") && at > 2 && r[at-1:].is("MAXLEN", "MINID")
}

// sameTrim checks an approximate trim that Millrace has made, and returns the exact one that takes Redis to the same place.
func (p *pair) sameTrim(r request, reply resp.Reply) request {
	key, at, redis := r[1], r.index("~"), p.theirs.observer
	kept, total := p.ours.observer.Must("XLEN", key).Int, redis.Must("XLEN", key).Int
	added := int64(0)
	if reply.Kind == resp.KindBulk {
		added = 1
	}
	total += added

	needed, _ := resp.ParseInt([]byte(r[at+1]))
	if r[at-1:].is("MINID") {
		needed = int64(len(redis.Must("XRANGE", key, r[at+1], "+").Items))
		if needed > 0 {
			needed += added
		}
	}
	if kept < min(needed, total) {
		p.fail("%d entries are left, but %d had to stay", kept, min(needed, total))
	}

	exact := slices.Replace(slices.Clone(r), at-1, at+2, "MAXLEN", strconv.FormatInt(kept, 10))
	limit := int64(0)
	for ; exact[min(at+1, len(exact)-1):].is("LIMIT"); exact = slices.Delete(exact, at+1, at+3) {
		limit, _ = resp.ParseInt([]byte(exact[at+2]))
	}
	block, _ := resp.ParseInt(redis.Must("CONFIG", "GET", "stream-node-max-entries").Items[1].Text)
	if limit > 0 && total-kept > limit || limit == 0 && kept-needed > block {
		p.fail("%d of %d entries are left, of which %d had to stay, in blocks of %d", kept, total, needed, block)
	}
	return exact
}

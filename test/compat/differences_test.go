//go:build external

package compat

import (
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// This file lists every known difference from Redis. Each is either
// a change between 7.4 and another release, or Millrace's own and a row of docs/compatibility.md.

const scoreCommands = `ZADD ZINCRBY ZSCORE ZMSCORE ZRANGE ZREVRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE ZPOPMIN ZPOPMAX ZMPOP
	BZPOPMIN BZPOPMAX BZMPOP ZUNION ZINTER ZDIFF ZSCAN`

var differences map[harness.Peer][]difference

// A plain initialiser would be a cycle, since remedies use the pair.
func init() {
	differences = map[harness.Peer][]difference{
		harness.Redis70: slices.Concat(since70, ownDifferences),
		harness.Redis74: slices.Concat(faults, ownDifferences),
		harness.Redis88: slices.Concat(ownDifferences, in88),
	}
}

// faults are mistakes of Redis 7.4 that Millrace does not repeat.
var faults = []difference{
	// An index at either extreme overflows, and names an element of a small list.
	{commands: "LSET LINDEX", avoid: func(_ *pair, r request) bool { return r.at(2) == minInt64 || r.at(2) == maxInt64 }},
	// ZSCAN alone still spells the scores of a large set with 17 digits.
	{commands: "ZSCAN", normalize: shortestScores},
}

var in88 = []difference{
	// Only a stream that uses idempotency IDs shows their fields.
	{commands: "XINFO", normalize: func(_ *pair, _ request, ours, theirs *resp.Reply) {
		if field(ours, "idmp-duration") == nil {
			dropFields(theirs, "idmp-duration", "idmp-maxsize", "pids-tracked", "iids-tracked", "iids-added", "iids-duplicates")
		}
		dropFields(theirs, "nacked-count")
	}},
	// CLAIM forgets pending messages whose entries have gone, and takes one that was given back whatever the idle time.
	{
		commands: "XREADGROUP",
		avoid:    func(p *pair, r request) bool { return r.has("CLAIM") && (p.inMulti || r.has(maxInt64)) },
		recast:   afterAcknowledgingDeleted,
	},
	{commands: "XREAD", normalize: reworded("an ID, '+', or '$' must", "an ID or '$' must")},
	{commands: "XCFGSET", normalize: reworded("ERR syntax error", "ERR syntax error, ")},
}

var since70 = []difference{
	// A score has the fewest digits that read back the same, not 17.
	{commands: scoreCommands, normalize: shortestScores},
	// Small lists and sets are listpacks.
	{commands: "OBJECT", normalize: func(p *pair, r request, ours, theirs *resp.Reply) {
		if string(ours.Text) == "listpack" && slices.Contains([]string{"list", "set"}, p.typeOf(r[2])) {
			*theirs = *ours
		}
	}},
	// A blocked command is run again when it wakes: XREAD looks at all its streams, and XREADGROUP misses its group.
	{commands: "XREAD", normalize: func(p *pair, _ request, ours, theirs *resp.Reply) {
		if width := len(theirs.Items); p.resumed && width > 0 {
			for stream := range slices.Chunk(ours.Items, width) {
				if harness.Render(stream[0]) == harness.Render(theirs.Items[0]) {
					ours.Items = stream
				}
			}
		}
	}},
	{commands: "XREADGROUP", normalize: func(p *pair, r request, ours, theirs *resp.Reply) {
		if isError(theirs, "UNBLOCKED the stream key no longer exists") || isError(theirs, "NOGROUP the consumer group this client was blocked on") {
			if isError(ours, "NOGROUP No such key") || isError(ours, "WRONGTYPE") {
				*theirs = *ours
			}
		}
	}},
	// It also creates its consumer anew, whatever woke it.
	{commands: "XGROUP", recast: withoutBlockedReaders("DELCONSUMER")},
	// XSETID refuses an ID below one that was deleted.
	{commands: "XSETID", avoid: func(p *pair, r request) bool {
		info := p.theirs.observer.Do("XINFO", "STREAM", r.at(1))
		deleted := field(&info, "max-deleted-entry-id")
		return p.inMulti || deleted != nil && slices.Compare(idParts(r.at(2)), idParts(string(deleted.Text))) < 0
	}},
	// XINFO tells when a consumer last got a message.
	{commands: "XINFO", normalize: func(_ *pair, _ request, ours, _ *resp.Reply) { dropFields(ours, "inactive", "active-time") }},
	// A consumer is created even if it gets nothing.
	{
		commands: "XREADGROUP XCLAIM XAUTOCLAIM",
		follow: func(p *pair, r request) {
			for _, create := range consumersOf(r) {
				p.theirs.observer.Do(create...)
			}
		},
		recast: func(p *pair, r request) []request {
			if creations := consumersOf(r); p.inMulti || len(creations) > 1 { // following would be too late
				return append(creations, r)
			}
			return []request{r}
		},
	},
	// New syntax: ZRANK WITHSCORE, HSCAN NOVALUES and XREAD +.
	{commands: "HSCAN", avoid: func(_ *pair, r request) bool { return r.has("NOVALUES") }},
	{commands: "ZRANK ZREVRANK", avoid: func(_ *pair, r request) bool { return len(r) > 3 }},
	{commands: "XREAD XREADGROUP", avoid: func(_ *pair, r request) bool { return r.has("+") }},
	// A count that cannot be negated is refused.
	{commands: "LREM LPOS", avoid: func(_ *pair, r request) bool { return r.at(2) == minInt64 || r.at(r.index("RANK")+1) == minInt64 }},
	// Arguments are checked before the key is looked at.
	{commands: "BITCOUNT BITPOS", normalize: func(p *pair, r request, ours, theirs *resp.Reply) {
		keyDecided := isError(theirs, "WRONGTYPE") || theirs.Kind == resp.KindInt && theirs.Int <= 0
		if isError(ours, "ERR ") && keyDecided && (p.inMulti || p.typeOf(r.at(1)) != "string") {
			*theirs = *ours
		}
	}},
	{commands: "XREAD", normalize: reworded("Unbalanced XREAD list", "Unbalanced 'xread' list")},
	{commands: "XREADGROUP", normalize: reworded("Unbalanced XREAD list", "Unbalanced 'xreadgroup' list")},
	{normalize: reworded("timeout is negative", "timeout is out of range")},
}

var ownDifferences = []difference{
	// Lag and entries-read are exact (see checkLag), and blocks are laid out otherwise (see sameTrim).
	{commands: "XINFO", normalize: func(_ *pair, _ request, ours, theirs *resp.Reply) {
		for _, reply := range []*resp.Reply{ours, theirs} {
			dropFields(reply, "lag", "entries-read", "radix-tree-keys", "radix-tree-nodes")
		}
	}},
	// XGROUP SETID wakes the readers for whom it makes entries new.
	{commands: "XGROUP", recast: withoutBlockedReaders("SETID")},
	// The greatest ID is an ID like any other, and not another spelling of ">".
	{commands: "XREADGROUP", avoid: func(_ *pair, r request) bool { return r.has(maxID) }},
	// A short string is named by its contents, SORT leaves a sorted set packed, and a restart may pack what has shrunk.
	{
		commands: "OBJECT",
		avoid:    func(p *pair, _ request) bool { return p.inMulti }, // the remedies look at the key
		normalize: func(p *pair, r request, ours, theirs *resp.Reply) {
			switch string(ours.Text) {
			case "int", "embstr":
				if string(theirs.Text) == "raw" && p.theirs.observer.Must("STRLEN", r[2]).Int <= 256 {
					*theirs = *ours
				}
			case "listpack", "intset":
				if p.restarted || p.sorted && string(theirs.Text) == "skiplist" {
					*theirs = *ours
				}
			}
		},
	},
	// A number near -2^63 saturates at the minimum.
	{commands: "BITFIELD", avoid: func(_ *pair, r request) bool { return r.has("SAT") && r.has("SET") && r.has(minInt64) }},
	// A score of -0 is 0.
	{commands: scoreCommands, normalize: func(_ *pair, _ request, ours, theirs *resp.Reply) {
		walkBoth(ours, theirs, func(a, b *resp.Reply) {
			if string(a.Text) == "0" && string(b.Text) == "-0" {
				b.Text = a.Text
			}
		})
	}},
	// A string that grows has changed, even if every operation then fails. One that adds 0 has Redis agree.
	{commands: "BITFIELD", recast: func(_ *pair, r request) []request {
		if r.has("FAIL") && (r.has("SET") || r.has("INCRBY")) {
			r = append(r, "INCRBY", "u1", "0", "0")
		}
		return []request{r}
	}},
}

// wokeForNothing spots Redis 7.0 giving a blocked reader a stream's name and no entries, since they have
// gone already. A later Redis leaves the reader blocked.
func wokeForNothing(r request, theirs resp.Reply) bool {
	return r.is("XREAD", "XREADGROUP") && len(scalars(theirs)) == 1
}

// protocolHints takes out the name of the limit, which Millrace adds to a protocol error.
var protocolHints = strings.NewReplacer(": it is above proto-max-bulk-len", "")

// asIn74 brings what Redis 7.0 says in a conversation up to date.
var asIn74 = strings.NewReplacer("$44\r\n# Keyspace", "$56\r\n# Keyspace", "=48\r\ntxt:# Keyspace", "=60\r\ntxt:# Keyspace",
	"avg_ttl=0\r", "avg_ttl=0,subexpiry=0\r")

// redeclared are the commands whose arity or keys differ in COMMAND.
var redeclared = []string{
	"spublish", "ssubscribe", "sunsubscribe", // a shard channel is not given as a key
	"module|unload", // is refused, whatever follows
}

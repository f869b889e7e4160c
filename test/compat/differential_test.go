//go:build external

package compat

import (
	"cmp"
	"flag"
	"fmt"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the differential test")
	seedCount = flag.Uint64("seeds", 0, "how many seeds to run against each release, if not the usual number")
	stepCount = flag.Int("steps", 2500, "how many commands to send for each seed")
)

// mixes are the families that a seed draws on. One with few families builds deeper states.
var mixes = [][]string{
	{"streams"},
	{"lists", "transactions"},
	{"strings", "bits", "expiry"},
	{"hashes", "sets"},
	{"sorted sets", "transactions"},
	{"streams", "lists", "keys", "transactions"},
	{"sort", "keys", "expiry", "transactions"},
	{"streams", "lists", "strings", "bits", "hashes", "sets", "sorted sets", "sort", "keys", "keys", "expiry", "transactions"},
}

// tinyLimits make values change their encoding, and streams their block, all the time.
var tinyLimits = []string{
	"--hash-max-listpack-entries", "4", "--hash-max-listpack-value", "8", "--set-max-intset-entries", "4",
	"--zset-max-listpack-entries", "4", "--zset-max-listpack-value", "8", "--stream-node-max-entries", "3",
}

// redis8Mixes are for what Millrace takes from Redis 8.
var redis8Mixes = [][]string{
	{"streams", "redis 8 streams"},
	{"streams", "redis 8 streams", "redis 8 streams", "transactions"},
}

// TestDifferential sends the same random commands to Millrace and to Redis, and
// expects the same replies, notifications, wake-ups and data, though Millrace
// alone is compacted and killed on the way. Every four rounds of the mixes cover
// each in both protocols and on both connection paths.
func TestDifferential(t *testing.T) {
	for _, suite := range []struct {
		peer   harness.Peer
		mixes  [][]string
		rounds int
	}{{harness.Redis70, mixes, 4}, {harness.Redis74, mixes, 2}, {harness.Redis88, redis8Mixes, 4}} {
		for i := range cmp.Or(*seedCount, uint64(suite.rounds*len(suite.mixes))) {
			t.Run(fmt.Sprint(suite.peer, " seed ", *firstSeed+i), func(t *testing.T) {
				t.Parallel()
				runSeed(t, suite.peer, suite.mixes, *firstSeed+i)
			})
		}
	}
}

func runSeed(t *testing.T, peer harness.Peer, mixes [][]string, seed uint64) {
	g := newGenerator(seed)
	mix, round := seed%uint64(len(mixes)), int(seed/uint64(len(mixes)))
	for _, family := range mixes[mix] {
		g.templates = append(g.templates, templatesOf(family)...)
	}
	models := harness.IOModels()
	flags := []string{"--notify-keyspace-events", "KEAn"}
	if g.oneIn(2) {
		flags = append(flags, tinyLimits...)
	}
	ownFlags := []string{"--io-model", models[round/2%len(models)]}
	if round%4 == 1 || round%4 == 2 { // Nearly every entry is then on disk.
		ownFlags = append(ownFlags, "--stream-memory", "1")
	}
	p := newPair(t, peer, seed, 2+round%2, ownFlags, flags)
	for range *stepCount {
		step(p, g)
	}
	p.crash()
}

func step(p *pair, g *generator) {
	switch {
	case p.inMulti && g.oneIn(5):
		p.run([]string{g.seldom("EXEC", "DISCARD")})
	case g.oneIn(600):
		p.crash()
	case g.oneIn(300):
		p.compact()
	case g.oneIn(60):
		p.unblockOldest(pick(g, "TIMEOUT", "ERROR"))
	default:
		words := g.expand(nil, pick(g, g.templates...))
		// Only a transaction, in which nothing waits, is safe from a timeout that was spoiled into a short one.
		if g.oneIn(8) && (p.inMulti || !mayBlock(words)) {
			words = g.spoil(words)
		}
		scripted, scriptProtocol := g.oneIn(15), 2+g.IntN(2)
		if p.comparable(words) {
			for _, r := range p.recast(words) {
				if scripted && p.fitsScript(r, scriptProtocol) {
					p.runInScript(r, scriptProtocol)
				} else {
					p.run(r)
				}
			}
		}
	}
}

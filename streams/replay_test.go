package streams_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/commandfuzz"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// shapes are commands in which a word in lower case stands for one of its choices.
var shapes = strings.Split(strings.TrimSpace(`
XADD key * F value
XADD key * F value
XADD key * F value G value
XADD key refs trim approx n * F value
XADD key IDMP consumer value * F value
XADD key IFLAST id id F value
XREADGROUP GROUP group consumer COUNT n STREAMS key >
XREADGROUP GROUP group consumer COUNT n STREAMS key >
XREADGROUP GROUP group consumer NOACK MAXCOUNT n STREAMS key key > >
XREADGROUP GROUP group consumer CLAIM ms MAXSIZE ms STREAMS key key > id
XREAD COUNT n STREAMS key key id +
XREVRANGE key id - COUNT n
XACK key group id id id
XNACK key group mode IDS 2 id id
XNACK key group mode IDS 1 id FORCE RETRYCOUNT n
XNACK key group mode IDS 1 id DELAY ms REASON value
XCLAIM key group consumer ms id id IDLE ms claim
XCLAIM key group consumer 0 id LASTID id claim
XAUTOCLAIM key group consumer ms id COUNT n
XDEL key id id
XDELEX key refs IDS 2 id id
XACKDEL key group refs IDS 2 id id
XTRIM key MINID approx id refs
XSETID key id ENTRIESADDED ms
XREDRIVE key COUNT n
XCFGSET key RETAIN retain MAXAGE ms
XCFGSET key MAXBYTES ms WHENFULL full IDMP-MAXSIZE n
XCFGSET key IDMP-MAXBYTES ms IDMP-DURATION n
XGROUP CREATE key group id MKSTREAM
XGROUP CREATE key group 0 MKSTREAM
XGROUP SETID key group id
XGROUP DELCONSUMER key group consumer
XGROUP POLICY key group ACKWAIT ms BACKOFF n ms
XGROUP POLICY key group MAXDELIVER n DEADLETTER key
XGROUP POLICY key group ORDERBY field MAXPENDING n
XGROUP POLICY key group ORDERBY field RATE n ms
XPENDING key group IDLE ms - + n consumer
rare`), "\n")

var choices = map[string][]string{
	"key": {"s", "s", "s", "t"}, "group": {"g", "g", "h"}, "consumer": {"a", "b", ""},
	"value": {"1", "2", "three"}, "field": {"F", "F", "G", ""}, "n": {"0", "1", "2", "5"}, "ms": {"0", "5", "30", "200"},
	"refs": {"KEEPREF", "DELREF", "ACKED"}, "trim": {"MAXLEN", "MINID"}, "approx": {"=", "~"},
	"mode": {"SILENT", "FAIL", "FATAL"}, "claim": {"FORCE", "JUSTID"}, "retain": {"ALL", "ALL", "UNACKED"}, "full": {"REJECT", "DROP"},
}

var rareShapes = []string{"XGROUP DESTROY key group", "COPY s t REPLACE", "RENAME t s", "DEL t"}

var extremes = []string{"", "-1", "9223372036854775807", "-9223372036854775808", "18446744073709551615-18446744073709551615", "(", "IDS", "STREAMS"}

func randomCommand(random *rand.Rand, recentIDs []string) []string {
	shape := pick(random, shapes...)
	if shape == "rare" {
		shape = pick(random, rareShapes...)
	}
	words := strings.Fields(shape)
	for i, word := range words {
		if word == "id" {
			words[i] = pick(random, recentIDs...)
		} else if choices[word] != nil {
			words[i] = pick(random, choices[word]...)
		}
	}
	switch random.IntN(30) {
	case 0:
		words[1+random.IntN(len(words)-1)] = pick(random, extremes...)
	case 1:
		words = words[:1+random.IntN(len(words))]
	}
	return words
}

// Whatever is asked, in whatever order: an error changes nothing, timers come to rest, and replay gives the live state.
func TestAnyCommandsReplay(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) { runRandomCommands(t, random, 1000) })
}

// steered is a source of chance that a fuzzer's bytes decide, one for each choice, for as long as they last.
type steered struct {
	tape []byte
	rest rand.PCG
}

func (s *steered) Uint64() uint64 {
	if len(s.tape) == 0 {
		return s.rest.Uint64()
	}
	choice := uint64(s.tape[0])
	s.tape = s.tape[1:]
	return (choice + 1) * 0x9e3779b97f4a7c15
}

func FuzzCommands(f *testing.F) {
	const choicesPerCommand = 8
	commandfuzz.CollectSeldom(f)
	for seed := range byte(8) {
		tape := make([]byte, 40*choicesPerCommand)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(tape) // It never fails.
		f.Add(tape)
	}
	f.Fuzz(func(t *testing.T, tape []byte) {
		runRandomCommands(t, rand.New(&steered{tape: tape}), min(len(tape)/choicesPerCommand, 100))
	})
}

func runRandomCommands(t *testing.T, random *rand.Rand, n int) {
	k, recentIDs := enginetest.New(t, smallBlocks), []string{"0"}
	for step := range n {
		words, before := randomCommand(random, recentIDs), ""
		if step%8 == 0 {
			before = k.Dump()
		}
		switch reply := k.Do(words...); {
		case reply.Kind == resp.KindError && before != "" && k.Dump() != before:
			t.Fatalf("%q failed with %s, but changed\n%s\nto\n%s", words, reply.Text, before, k.Dump())
		case reply.Kind == resp.KindBulk:
			recentIDs = append(recentIDs[max(len(recentIDs)-8, 0):], string(reply.Text))
		}
		switch chance := random.IntN(200); {
		case chance < 30:
			k.Advance(time.Duration(chance) * time.Millisecond)
		case chance == 30:
			k.JumpWall(-100 * time.Millisecond)
		case chance == 31:
			k.Do("BGREWRITEAOF")
		case chance == 32:
			k.CheckReplay()
		}
	}
}

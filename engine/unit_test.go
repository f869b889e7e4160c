package engine_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/commandfuzz"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// relay has a message pending in source, and 4 of next's 8 bytes in use.
func relay(t *testing.T, adjust ...func(*settings.Values)) *enginetest.Kit {
	k := enginetest.New(t, adjust...)
	k.Transcript(`
		XADD source 1-0 f v
		XGROUP CREATE source g 0
		XREADGROUP GROUP g c STREAMS source >
		XADD next 1-0 f 123
		XGROUP CREATE next g 0
		XCFGSET next MAXBYTES 8
	`)
	return k
}

// sender sends commands as one execution unit, and returns its reply.
type sender func(k *enginetest.Kit, commands ...string) resp.Reply

func inTransaction(k *enginetest.Kit, commands ...string) resp.Reply {
	k.Transcript("MULTI\n" + strings.Join(commands, "\n"))
	return k.Do("EXEC")
}

// luaFor returns a script that goes on after an error if it can, and returns the last.
func luaFor(function string, commands []string) string {
	script := "local last = 1 local function note(r) if type(r) == 'table' and r.err then last = r end end\n"
	for _, line := range commands {
		script += fmt.Sprintf("note(redis.%s('%s'))\n", function, strings.ReplaceAll(line, " ", "', '"))
	}
	return script + "return last"
}

func inScript(function string, keys ...string) sender {
	return func(k *enginetest.Kit, commands ...string) resp.Reply {
		return k.Do(append([]string{"EVAL", luaFor(function, commands), fmt.Sprint(len(keys))}, keys...)...)
	}
}

func forEachSender(t *testing.T, test func(*testing.T, sender)) {
	for name, send := range map[string]sender{
		"MULTI": inTransaction,
		"call":  inScript("call", "source", "next"),
		"pcall": inScript("pcall", "source", "next"),
		"scripts in MULTI": func(k *enginetest.Kit, commands ...string) resp.Reply {
			k.Do("MULTI")
			for _, line := range commands {
				inScript("pcall")(k, line)
			}
			return k.Do("EXEC")
		},
	} {
		t.Run(name, func(t *testing.T) { test(t, send) })
	}
}

func wantRefusedWhole(t *testing.T, k *enginetest.Kit, send sender, code string, commands ...string) {
	t.Helper()
	before := k.Dump()
	if reply := send(k, commands...); reply.Kind != resp.KindError || !strings.Contains(string(reply.Text), code+" ") {
		t.Errorf("%q gives %s, not %s", commands, enginetest.Render(reply), code)
	}
	if after := k.Dump(); after != before {
		t.Fatalf("%q has changed\n%s\nto\n%s", commands, before, after)
	}
}

func wantAccepted(t *testing.T, k *enginetest.Kit, send sender, commands ...string) {
	t.Helper()
	if reply := enginetest.Render(send(k, commands...)); strings.Contains(reply, "FULL") || reply[0] == '-' {
		t.Fatalf("%q gives %s", commands, reply)
	}
}

func TestARefusalLeavesNoneOfAUnitsWrites(t *testing.T) {
	const ack = "XACK source g 1-0"
	forEachSender(t, func(t *testing.T, send sender) {
		k := relay(t)
		for refused, code := range map[string]string{
			"XADD next * f 1234":                                "FULL",
			"XADD next * f 12345678":                            "FULL",
			"XSCHEDULE ADD next n IN 5 FIELDS f 12345678":       "FULL",
			"XADD next IFLAST 9-0 * f 1":                        "CONFLICT",
			"XADD unbounded IFLAST 9-0 * f 1":                   "CONFLICT",
			"XADD next IDMP producer message MAXLEN 5 * f 1234": "FULL",
		} {
			wantRefusedWhole(t, k, send, code, refused, ack)
			wantRefusedWhole(t, k, send, code, ack, refused)
		}
		wantRefusedWhole(t, k, send, "FULL", ack, "XADD next * f 12", "XADD next * f 12")
		wantAccepted(t, k, send, ack, "XADD next IFLAST 1-0 2-0 f 1", "XADD next IFLAST 2-0 3-0 f 1")
		k.Transcript(`
			XLEN next                => 3
			XPENDING source g - + 10 => []
		`)
	})
}

func TestARefusalUndoesWritesOfEveryKind(t *testing.T) {
	writes := []string{
		"SET string new", "SET fresh v EX 100", "APPEND long x", "PERSIST volatile", "EXPIRE hash 5", "HSET hash f new", "SADD set b",
		"ZADD zset 2 b", "LMOVE list leased LEFT LEFT", "LREM leased 1 a", "SORT set ALPHA STORE sorted", "DEL zset", "RENAME set hash",
		"COPY source copy DB 3", "MOVE string 4", "XNACK source g FATAL IDS 1 1-0", "XREDRIVE dead", "XGROUP DESTROY source g",
		"GET expired", "SET expired again", "SWAPDB 0 3", "SET copy v", "SWAPDB 0 3", "SELECT 5", "FLUSHDB", "SET other new", "SELECT 0",
	}
	forEachSender(t, func(t *testing.T, send sender) {
		k := relay(t, func(s *settings.Values) { s.StreamMemory = 1 })
		k.Transcript(`
			SET string old
			SETRANGE long 5000 x
			SET volatile v EX 1000
			SET expired v PX 1
			HSET hash f old
			SADD set a
			ZADD zset 1 a
			RPUSH list a b c
			LLEASE leased list 60000
			XGROUP POLICY source g ACKWAIT 60000 DEADLETTER dead
			SELECT 5
			SET other old
			SELECT 0
			(advance 2ms)
		`)
		for n := range len(writes) + 1 {
			k.StartSnapshot()
			wantRefusedWhole(t, k, send, "CONFLICT", append(writes[:n:n], "XADD s IFLAST 9-0 * f v")...)
			k.Transcript("GET string => \"old\"")
		}
		k.CheckReplay()
		k.Transcript(`
			LMOVE list leased LEFT LEFT => "a"
			(advance 61s)
			LRANGE leased 0 -1          => []
			XPENDING source g - + 10    => [["1-0" "" -1 1]]
		`)
	})
}

func TestNobodyHearsOfARefusedUnit(t *testing.T) {
	forEachSender(t, func(t *testing.T, send sender) {
		k := relay(t, func(s *settings.Values) { s.NotifyKeyspaceEvents = settings.EventsKeyevent | settings.EventsStream })
		k.Transcript(`
			sub: PSUBSCRIBE *
			reader: XREAD BLOCK 0 STREAMS next $ => (blocked)
		`)
		wantRefusedWhole(t, k, send, "FULL", "PUBLISH news refused", "XADD next * f 1234")
		k.Transcript("sub: => (nothing)\nreader: => (nothing)")
		wantAccepted(t, k, send, "PUBLISH news accepted", "XADD next IFLAST 1-0 2-0 f 1")
		k.Transcript(`
			sub:    => [..."news" "accepted"]
			sub:    => [..."__keyevent@0__:xadd" "next"]
			sub:    => (nothing)
			reader: => [["next" [["2-0" ["f" "1"]]]]]
		`)
	})
}

func TestAUnitCanDrainAFullStream(t *testing.T) {
	const ack, again = "XACK next g 1-0", "XADD next * f 1234567"
	forEachSender(t, func(t *testing.T, send sender) {
		for _, commands := range [][]string{{ack, again}, {again, ack}, {again, "XDEL next 1-0"}, {again, "XTRIM next MAXLEN 1"}} {
			k := relay(t)
			k.Transcript("XADD next 2-0 f 123\nXREADGROUP GROUP g c COUNT 1 STREAMS next >")
			wantRefusedWhole(t, k, send, "FULL", "XACK next g 2-0", again)
			wantAccepted(t, k, send, commands...)
			k.Transcript(`
				XRANGE next 1 1           => []
				XREVRANGE next + - COUNT 1 => [[... ["f" "1234567"]]]
				XINFO RETENTION next      => [..."dropped" 0]
			`)
		}
	})
}

func TestAUnitLargerThanMaxbytesWaitsForAnEmptyStream(t *testing.T) {
	large := []string{"XADD next * f 1234", "XADD next * f 1234", "XADD next * f 1234"}
	forEachSender(t, func(t *testing.T, send sender) {
		k := relay(t)
		wantRefusedWhole(t, k, send, "FULL", large...)
		k.Transcript("XREADGROUP GROUP g c NOACK STREAMS next >")
		wantAccepted(t, k, send, large...)
		wantRefusedWhole(t, k, send, "FULL", large...)
		k.Transcript("XLEN next => 3")
	})
}

func TestAScriptThatHidesItsKeysOverfillsAStreamOnlyOnce(t *testing.T) {
	k, send := relay(t), inScript("pcall")
	wantRefusedWhole(t, k, send, "FULL", "XADD next * f 1234", "INCR sent")
	wantAccepted(t, k, send, "INCR sent", "XADD next * f 1234")
	wantRefusedWhole(t, k, send, "FULL", "INCR sent", "XADD next * f 1234")
	k.Transcript("GET sent => \"1\"\nXLEN next => 2")
}

func TestAScriptThatWritesNothingElseMayAnswerARefusal(t *testing.T) {
	relay(t).Transcript(`
		EVAL "return {redis.pcall('XADD', KEYS[1], '*', 'f', '1234').err}" 1 next            => ["FULL the stream is at ..."]
		EVAL "return {redis.pcall('XADD', KEYS[1], ARGV[1], '7', '*', 'f', 1).err}" 1 next IFLAST => ["CONFLICT ..."]
		EVAL "redis.pcall('XADD', KEYS[1], '*', 'f', '1234') return redis.call('PUBLISH', 'news', 1)" 1 next => -FULL ...
		XLEN next => 1
	`)
}

func TestAScriptThatAppendsUntilItIsRefusedEnds(t *testing.T) {
	relay(t).Transcript(`
		EVAL "repeat until redis.pcall('XADD', KEYS[1], '*', 'f', 1).err" 1 next => -FULL ...
		XLEN next => 1
	`)
}

func TestRedissOwnErrorsUndoNothing(t *testing.T) {
	relay(t).Transcript(`
		MULTI
		XADD next IFLAST 1-0 2-0 f 1
		LPUSH next a
		XADD next 1-0 f 1
		XACK source g 1-0
		EXEC      => ["2-0" -WRONGTYPE ... -ERR The ID specified ... 1]
		EVAL "redis.call('XADD', KEYS[1], 'IFLAST', '2', '3', 'f', 1) redis.call('LPUSH', KEYS[1], 'a')" 1 next => -WRONGTYPE ...
		XLEN next => 3
	`)
}

func TestFullMemoryRefusesAUnitWhole(t *testing.T) {
	const ack, add = "XACK source g 1-0", "XADD next * f 1"
	k := relay(t)
	k.Settings.MaxMemory = 1
	wantRefusedWhole(t, k, inScript("pcall"), "OOM", add, ack)
	for _, shebang := range []string{"", `#!lua\n`} {
		wantRefusedWhole(t, k, inTransaction, "OOM", ack, `EVAL "`+shebang+`redis.call('XADD', 'next', '*', 'f', 1)" 0`)
	}
	wantAccepted(t, k, inScript("call"), ack, add)
	k.Transcript("XLEN next => 2")
}

func TestAFullDiskRefusesAScriptWhole(t *testing.T) {
	const ack, add = "XACK source g 1-0", "XADD next * f 1"
	k := relay(t)
	k.Disk.SetCapacity(0)
	for size := 1 << 20; size > 0; size /= 2 {
		for k.Do("SET", "ballast", strings.Repeat("x", size)).Kind != resp.KindError {
		}
	}
	wantRefusedWhole(t, k, inScript("pcall"), "MISCONF", add, ack)
	wantAccepted(t, k, inScript("call"), ack, add)
	k.Transcript("XLEN next => 2")
}

// Any commands at all, on keys of every type, leave nothing behind when their script is refused.
func TestAnyRefusedScriptIsUndone(t *testing.T) {
	// ARGV holds the commands, each behind the number of its words.
	const script = `local at = 1
		while at <= #ARGV do
			redis.pcall(unpack(ARGV, at + 1, at + ARGV[at]))
			at = at + ARGV[at] + 1
		end
		redis.call('XADD', 'other', 'IFLAST', '1-1', '*', 'f', 'v')`
	for seed := range uint64(12) {
		random, r := rand.New(rand.NewPCG(seed, 0)), newTrial(t)
		g := r.grammar()
		g.Commands = slices.DeleteFunc(g.Commands, func(c commandfuzz.Command) bool {
			spec := r.Table.Named([]byte(c.Name))
			return !strings.HasPrefix(c.Name, "xgroup") && !strings.HasPrefix(c.Name, "xschedule") && c.Name != "select" &&
				(spec == nil || !spec.Flags.Has(command.Write))
		})
		next := func() []string {
			tape := commandfuzz.Seed(random.IntN(len(g.Commands)), random.Int())
			return g.Next(&tape)
		}
		state := func() string { return r.Dump() + enginetest.Render(r.Do("DUMP", "backup")) } // That has the lease.
		if seed%2 == 1 {
			r.Settings.StreamMemory = 1
		}
		for range 40 {
			words := []string{"EVAL", script, "0"}
			for range 1 + random.IntN(20) {
				queued := next()
				words = append(append(words, strconv.Itoa(len(queued))), queued...)
			}
			before := state()
			if reply := enginetest.Render(r.Do(words...)); !strings.HasPrefix(reply, "-CONFLICT") {
				t.Fatalf("seed %d: %.100q gives %s", seed, words[3:], reply)
			}
			if after := state(); after != before {
				t.Fatalf("seed %d: %.100q has changed\n%s\nto\n%s", seed, words[3:], before, after)
			}
			r.Do(append([]string{"EVAL", "return redis.pcall(unpack(ARGV))", "0"}, next()...)...)
			r.Advance(time.Duration(random.IntN(100)) * time.Millisecond)
		}
		r.CheckReplay()
	}
}

func TestAKeyThatExpiresInARefusedUnitStillLeavesTheLog(t *testing.T) {
	k := relay(t)
	k.Do("SET", "brief", "v", "PX", "10")
	long := strings.Repeat("x", 20_000)
	k.Do("SET", long, "v")
	k.Disk.SetCapacity(0)
	for k.Do("EXPIRE", long, "100").Kind != resp.KindError {
	}
	k.Advance(20 * time.Millisecond)
	k.Disk.SetCapacity(1 << 40) // The script's first write finds this out, and keys begin to expire again.
	inScript("pcall")(k, "DEL source", "GET brief", "XADD next IFLAST 9-0 * f 1")
	k.Transcript("DBSIZE => 3")

	k.JumpWall(-time.Second) // If the log still had the key, a restart would show it.
	k.Restart()
	k.Transcript("GET brief => nil")
}

func TestNobodyHearsWhatAScriptPublishedBeforeAnUnforeseenRefusal(t *testing.T) {
	k := relay(t)
	k.Transcript("sub: SUBSCRIBE news")
	wantRefusedWhole(t, k, inScript("call"), "FULL", "PUBLISH news added", "XADD next * f 1234")
	k.Settings.MaxMemory = 1
	wantRefusedWhole(t, k, inScript("call"), "OOM", "PUBLISH news added", "XADD next * f 1")
	k.Transcript("sub: => (nothing)")
}

func TestAConditionInsideAnArgumentRefusesAScriptWhole(t *testing.T) {
	const script = "for _, words in ipairs(cjson.decode(ARGV[1])) do redis.call(unpack(words)) end"
	send := func(k *enginetest.Kit, commands ...string) resp.Reply {
		var batch [][]string
		for _, line := range commands {
			batch = append(batch, strings.Fields(line))
		}
		text, err := json.Marshal(batch)
		succeed(t, err)
		return k.Do("EVAL", script, "0", string(text))
	}
	for _, keyword := range []string{"IFLAST", "iflast"} {
		wantRefusedWhole(t, relay(t), send, "CONFLICT", "XACK source g 1-0", "XADD next "+keyword+" 9-0 * f 1")
	}
}

package members_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/engine/internal/values/zsets"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// family names the commands that do one job for each type. In add, %s is a name.
type family struct{ add, remove, scan, random string }

var families = []family{
	{"HSET k %s 1", "HDEL", "HSCAN", "HRANDFIELD"},
	{"SADD k %s", "SREM", "SSCAN", "SRANDMEMBER"},
	{"ZADD k 1 %s", "ZREM", "ZSCAN", "ZRANDMEMBER"},
}

func do(k *enginetest.Kit, format string, args ...any) resp.Reply {
	return k.Do(strings.Fields(fmt.Sprintf(format, args...))...)
}

func (f family) fill(k *enginetest.Kit, names []string) {
	for _, name := range names {
		do(k, f.add, name)
	}
}

func TestEveryCommandRefusesAnotherType(t *testing.T) {
	calls := strings.Split(`hset k f v,hmset k f v,hsetnx k f v,hdel k f,hincrby k f 1,hincrbyfloat k f 1,hget k f,hmget k f,
		hexists k f,hlen k,hstrlen k f,hgetall k,hkeys k,hvals k,hrandfield k,hscan k 0,
		sadd k m,srem k m,smove k d m,spop k,scard k,sismember k m,smismember k m,smembers k,srandmember k,sscan k 0,
		sunion k,sinter k,sdiff k,sunionstore d k,sinterstore d k,sdiffstore d k,sintercard 1 k,
		zadd k 1 m,zincrby k 1 m,zrem k m,zremrangebyrank k 0 1,zremrangebyscore k 0 1,zremrangebylex k - +,
		zpopmin k,zpopmax k,bzpopmin k 0,bzpopmax k 0,zmpop 1 k min,bzmpop 0 1 k min,zcard k,zscore k m,zmscore k m,
		zcount k 0 1,zlexcount k - +,zrank k m,zrevrank k m,zrandmember k,zscan k 0,zrange k 0 1,zrangestore d k 0 1,
		zrevrange k 0 1,zrangebyscore k 0 1,zrevrangebyscore k 1 0,zrangebylex k - +,zrevrangebylex k + -,
		zunion 1 k,zinter 1 k,zdiff 1 k,zunionstore d 1 k,zinterstore d 1 k,zdiffstore d 1 k,zintercard 1 k`, ",")
	k := enginetest.New(t)
	k.Do("RPUSH", "k", "element")
	for _, spec := range slices.Concat(hashes.Module().Commands, sets.Module().Commands, zsets.Module().Commands) {
		at := slices.IndexFunc(calls, func(call string) bool { return strings.Fields(call)[0] == spec.Name })
		if at < 0 {
			t.Fatalf("no call of %s is listed", spec.Name)
		}
		k.Transcript(calls[at] + " => -WRONGTYPE ...")
	}
	k.Transcript(`LRANGE k 0 -1 => ["element"]`)
}

func TestEncodingsFollowTheSettings(t *testing.T) {
	k := enginetest.New(t)
	s := k.Settings
	s.HashMaxListpackEntries, s.SetMaxIntsetEntries, s.SetMaxListpackEntries, s.ZSetMaxListpackEntries = 2, 2, 3, 2
	s.HashMaxListpackValue, s.SetMaxListpackValue, s.ZSetMaxListpackValue = 4, 4, 4
	for call, want := range map[string]string{
		"HSET k a 1 b four": "listpack", "HSET k a 1 b 2 c 3": "hashtable", "HSET k a seven": "hashtable", "HSET k seven 1": "hashtable",
		"SADD k 1 1234567": "intset", "SADD k 1 2 3": "hashtable", "SADD k 1 2 four": "listpack",
		"SADD k a b c d": "hashtable", "SADD k seven": "hashtable", "SADD k 1234567 a": "hashtable",
		"ZADD k 1 a 2 four": "listpack", "ZADD k 1 a 2 b 3 c": "skiplist", "ZADD k 1 seven": "skiplist",
	} {
		k.Transcript(fmt.Sprintf("DEL k\n%s\nOBJECT ENCODING k => %q", call, want))
	}
}

func TestScanMissesNothingWhileTheKeyChanges(t *testing.T) {
	for _, f := range families {
		k, lasting := enginetest.New(t), numbered("lasting", 600)
		f.fill(k, lasting)
		seen := map[string]bool{}
		for cursor, pages := "0", 0; pages == 0 || cursor != "0"; pages++ {
			page := do(k, "%s k %s COUNT 50", f.scan, cursor)
			cursor = string(page.Items[0].Text)
			if pages == 0 && cursor == "0" {
				t.Fatalf("%s returns a large key in one page", f.scan)
			}
			for _, item := range page.Items[1].Items {
				seen[string(item.Text)] = true
			}
			if passing := numbered("passing", 200); pages%2 == 0 {
				f.fill(k, passing)
			} else {
				do(k, "%s k %s", f.remove, strings.Join(passing, " "))
			}
		}
		if at := slices.IndexFunc(lasting, func(name string) bool { return !seen[name] }); at >= 0 {
			t.Errorf("%s misses %s", f.scan, lasting[at])
		}
	}
}

func TestRandomPicksAreFair(t *testing.T) {
	const each = 100 // the picks that a name can expect; a fair count strays from it by about 10
	for _, f := range families {
		for _, size := range []int{10, 600} {
			k, names := enginetest.New(t), numbered("", size)
			f.fill(k, names)
			for _, count := range []int{size / 2, -size / 2, -2 * size} {
				picks, tally := max(count, -count), map[string]int{}
				for range each * size / picks {
					got := texts(do(k, "%s k %d", f.random, count))
					if len(got) != picks || count > 0 && len(slices.Compact(slices.Clone(got))) != picks {
						t.Fatalf("%s k %d gives %q", f.random, count, got)
					}
					for _, name := range got {
						tally[name]++
					}
				}
				if at := slices.IndexFunc(names, func(name string) bool { return tally[name] < each/3 || tally[name] > 2*each }); at >= 0 {
					t.Errorf("%s k %d picks %s %d times, want about %d", f.random, count, names[at], tally[names[at]], each)
				}
			}
		}
	}
}

// texts returns the strings of an array, sorted.
func texts(array resp.Reply) (all []string) {
	for _, item := range array.Items {
		all = append(all, string(item.Text))
	}
	slices.Sort(all)
	return all
}

func TestRandomPopsAreReplayedAsTheyFell(t *testing.T) {
	k, names := enginetest.New(t), numbered("", 1000)
	k.Do(append([]string{"SADD", "k"}, names...)...)
	popped := append(texts(k.Do("SPOP", "k", "400")), string(k.Do("SPOP", "k").Text))
	k.Restart()
	all := slices.Concat(popped, texts(k.Do("SMEMBERS", "k")))
	if !slices.Equal(slices.Sorted(slices.Values(all)), slices.Sorted(slices.Values(names))) {
		t.Errorf("what was popped and what is left make %d members, and not the %d added", len(all), len(names))
	}
}

func TestChangesAreAnnounced(t *testing.T) {
	k := enginetest.New(t)
	k.Settings.NotifyKeyspaceEvents = settings.EventsKeyspace | settings.EventsGeneric |
		settings.EventsHash | settings.EventsSet | settings.EventsZSet
	k.Transcript("listener: SUBSCRIBE __keyspace@0__:k\nSADD set a b c\nZADD zset 0 a 0 b 0 c 0 d 0 e 0 f 0 g 0 h")
	for _, step := range [][2]string{
		{"HSET k a 1", "hset"}, {"HMSET k a 1", "hset"}, {"HSETNX k a 1", ""}, {"HSETNX k b 1", "hset"},
		{"HINCRBY k a 1", "hincrby"}, {"HINCRBYFLOAT k a 1", "hincrbyfloat"}, {"HDEL k c", ""}, {"HDEL k a b", "hdel del"},

		{"SADD k a b", "sadd"}, {"SADD k a", ""}, {"SREM k c", ""}, {"SREM k a", "srem"}, {"SMOVE k k b", ""},
		{"SMOVE k set b", "srem del"}, {"SMOVE set k b", "sadd"}, {"SPOP k 0", ""}, {"SPOP k", "spop del"},
		{"SUNIONSTORE k set", "sunionstore"}, {"SINTERSTORE k set", "sinterstore"}, {"SDIFFSTORE k set", "sdiffstore"},
		{"SPOP k 1", "spop"}, {"SDIFFSTORE k k k", "del"}, {"SINTERSTORE k none", ""},

		{"ZADD k XX 1 a", ""}, {"ZADD k 1 a", "zadd"}, {"ZADD k 1 a", ""}, {"ZINCRBY k 1 a", "zincr"}, {"ZINCRBY k 0 a", ""},
		{"ZREM k b", ""}, {"ZREM k a", "zrem del"}, {"ZRANGESTORE k zset 0 -1", "zrangestore"},
		{"ZUNIONSTORE k 1 zset", "zunionstore"}, {"ZINTERSTORE k 1 zset", "zinterstore"}, {"ZDIFFSTORE k 1 zset", "zdiffstore"},
		{"ZPOPMIN k 0", ""}, {"ZPOPMIN k", "zpopmin"}, {"BZPOPMAX k 0", "zpopmax"}, {"ZMPOP 1 k MAX", "zpopmax"},
		{"ZREMRANGEBYRANK k 0 0", "zremrangebyrank"}, {"ZREMRANGEBYLEX k - [c", "zremrangebylex"},
		{"ZREMRANGEBYSCORE k 1 2", ""}, {"ZREMRANGEBYSCORE k 0 0", "zremrangebyscore del"},
	} {
		// A call fails a WATCH exactly when it is announced.
		call, events, transaction := step[0], strings.Fields(step[1]), "[]"
		script := "watcher: WATCH k\n" + call + "\n"
		for _, event := range events {
			script += fmt.Sprintf(`listener: => ["message" "__keyspace@0__:k" %q]`+"\n", event)
			transaction = "nil"
		}
		k.Transcript(script + "listener: => (nothing)\nwatcher: MULTI\nwatcher: EXEC => " + transaction)
	}
}

func TestFullMemoryStillAllowsRemovals(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript("HSET h a 1 b 2\nSADD s 1 2 3 4\nZADD z 0 a 0 b 0 c 0 d 0 e 0 f 0 g 0 h 0 i 0 j 0 k")
	k.Settings.MaxMemory = 1
	k.Transcript(`
		HSET h c 3                 => -OOM ...
		SADD s 5                   => -OOM ...
		ZADD z 1 l                 => -OOM ...
		HDEL h a                   => 1
		SREM s 1                   => 1
		SMOVE s t 2                => 1
		SPOP s                     => "..."
		ZREM z a                   => 1
		ZREMRANGEBYRANK z 0 0      => 1
		ZREMRANGEBYLEX z - [c      => 1
		ZREMRANGEBYSCORE z 1 2     => 0
		ZPOPMIN z                  => ["d" "0"]
		ZPOPMAX z                  => ["k" "0"]
		BZPOPMIN z 0               => ["z" "e" "0"]
		BZPOPMAX z 0               => ["z" "j" "0"]
		ZMPOP 1 z MIN              => ["z" [["f" "0"]]]
		BZMPOP 0 1 z MIN           => ["z" [["g" "0"]]]
	`)
}

func TestPopWhoseReplyIsTooLargeTakesNothing(t *testing.T) {
	for pop, f := range map[string]family{
		"SPOP k 50": families[1], "SPOP k 100": families[1], "ZPOPMIN k 50": families[2], "ZMPOP 1 k MAX COUNT 100": families[2],
	} {
		k := enginetest.New(t)
		f.fill(k, numbered("member", 100))
		before, greedy := k.Dump(), k.Client("greedy")
		greedy.Session.Out.Limit = 200
		greedy.Send(strings.Fields(pop)...)
		if !greedy.Session.Out.Overflowed() || k.Dump() != before {
			t.Errorf("%s fits the limit, or loses members", pop)
		}
	}
}

func TestRESP3MarksSets(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript("(resp3)\nSADD k a b c")
	for _, key := range []string{"k", "none"} {
		for call, want := range map[string]resp.Kind{
			"SMEMBERS %s": resp.KindSet, "SUNION %s": resp.KindSet, "SINTER %s": resp.KindSet, "SDIFF %s": resp.KindSet,
			"SPOP %s 1": resp.KindSet, "SRANDMEMBER %s 2": resp.KindArray,
		} {
			if got := do(k, call, key).Kind; got != want {
				t.Errorf("%q of %s replies with %c, want %c", call, key, got, want)
			}
		}
	}
}

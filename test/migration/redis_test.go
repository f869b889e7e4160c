//go:build external

package migration

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// awkward returns strings at the edges of each of Redis's encodings.
func awkward() []string {
	texts := []string{"", "\x00\r\n\xff", "007", "-0", "1.0", "9223372036854775808"}
	for _, bits := range []int{0, 7, 12, 15, 23, 31, 63} {
		edge := int64(1) << bits
		for _, n := range []int64{edge - 1, edge, -edge, -edge - 1} {
			texts = append(texts, strconv.FormatInt(n, 10))
		}
	}
	noise := rand.NewChaCha8([32]byte{})
	for _, size := range []int{63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379, 16384, 70000} {
		random := make([]byte, size)
		_, _ = noise.Read(random) // It never fails.
		texts = append(texts, string(random), strings.Repeat("ab", size)[:size])
	}
	return texts
}

// fill gives a server every type in every encoding.
func fill(s *harness.Server) {
	c := s.Client()
	for i, text := range awkward() {
		n := strconv.Itoa(i)
		c.Must("SET", "string:"+text[:min(len(text), 70)], text)
		c.Must("RPUSH", "list", text)
		c.Must("SADD", "set:"+n, text)
		c.Must("HSET", "hash:"+n, text, text)
		c.Must("ZADD", "zset:"+n, n, text)
		c.Must("XADD", "stream", n+"-"+strconv.Itoa(1000-i), "f", text)
		c.Must("XADD", "stream:fields", "*", text, "1", "2", text)
	}
	big := map[string][]string{}
	for i := range 20000 {
		n := strconv.Itoa(i)
		big["RPUSH"] = append(big["RPUSH"], "item-"+n)
		big["SADD"] = append(big["SADD"], n)
		big["HSET"] = append(big["HSET"], "field-"+n, n)
		big["ZADD"] = append(big["ZADD"], fmt.Sprint(float64(i%999)/7), "member-"+n)
	}
	for name, args := range big {
		c.Must(append([]string{name, "big:" + name}, args...)...)
	}
	c.Must("SET", "big:SET", strings.Repeat("0123456789", 300000))
	c.Must("XADD", "big:entry", "1-1", "f", strings.Repeat("x", 2097146))
	c.Must("MULTI")
	for i := range 450 {
		c.Must("XADD", "jobs", strconv.Itoa(i+1), "n", strconv.Itoa(i))
	}
	run(c, `
		EXEC
		XGROUP CREATE jobs workers 0
		XGROUP CREATE jobs late $
		XGROUP CREATE jobs middle 200
		XGROUP CREATECONSUMER jobs workers idle
		XREADGROUP GROUP workers ann COUNT 130 STREAMS jobs >
		XREADGROUP GROUP workers bob COUNT 20 STREAMS jobs >
		XREADGROUP GROUP middle cy COUNT 5 NOACK STREAMS jobs >
		XACK jobs workers 20 21 140
		XCLAIM jobs workers bob 0 30 31 RETRYCOUNT 7
		XDEL jobs 40 145 450
		XTRIM jobs MINID 10
		XGROUP CREATE never-used g $ MKSTREAM
		XADD emptied 5-5 f v
		XDEL emptied 5-5
		XADD far 1-1 f v
		XADD far 18446744073709551615-18446744073709551615 f v
		SADD ints:16 1 -2
		SADD ints:32 1 -70000
		SADD ints:64 1 5000000000
		ZADD scores inf a -inf b 0.1 c 1e300 d 5e-324 e -3 f
		SETBIT bits 70000 1
		PEXPIRE jobs 86400000
		EXPIRE big:SADD 86400
		SELECT 15
		SET expiring v EX 86400
		RPUSH list other database
	`)
}

// churn does what reaches an append-only file in another form than it was sent.
//
// The ZADD before SORT is for Redis's sake. Its SORT fails on an errno that is left from reading the score 5e-324,
// which a rewritten file may have last. Reading an ordinary score, for another key, clears that.
func churn(t *testing.T, peer harness.Peer, s *harness.Server) {
	c := s.Client()
	if peer != harness.Redis62 {
		run(c, "LMPOP 1 list RIGHT COUNT 2")
	}
	run(c, `
		SETEX a 86400 1
		INCRBYFLOAT a 0.1
		GETEX a PX 76400000
		HINCRBYFLOAT h f 1.5
		SADD popped a b c d e
		SPOP popped 2
		BLMOVE list moved LEFT RIGHT 0
		BZPOPMIN scores 0
		ZADD ordinary 7 g
		SORT ints:16 STORE sorted
		GEOADD places 13.36 38.11 palermo
		COPY h h DB 3
		SWAPDB 3 4
		XADD jobs MAXLEN ~ 300 LIMIT 1000 * n new
		XTRIM stream MINID ~ 45 LIMIT 1000
		XREADGROUP GROUP late dee STREAMS jobs >
		XAUTOCLAIM jobs workers eve 0 120 COUNT 5
		XGROUP DELCONSUMER jobs workers idle
		XGROUP SETID jobs middle 300
		SET saved v PX 300
		PERSIST saved
		SET prolonged 1 PX 300
		INCR prolonged
		PEXPIRE prolonged 86400000
		SET lapsed v PX 300
	`)
	c.Must("RESTORE", "restored", "86400000", string(c.Must("DUMP", "h").Text))
	if peer == harness.Redis62 { // It logs the relative time, which starts again at every load.
		c.Must("PEXPIRE", "restored", "86400000")
	}
	c.Must("EVAL", `redis.call("SELECT", 2); redis.call("SET", "scripted", 1); return redis.call("INCR", "scripted")`, "0")
	harness.Eventually(t, "a key to expire", func() bool { return c.Must("EXISTS", "lapsed").Int == 0 })
}

// eachPeer runs a test for every release. unknown names the details of a stream that the release does not have.
func eachPeer(t *testing.T, test func(t *testing.T, peer harness.Peer, unknown []string)) {
	t.Parallel()
	unknown := map[harness.Peer][]string{
		harness.Redis62: {"active-time", "max-deleted-entry-id", "entries-added", "recorded-first-entry-id", "entries-read"},
		harness.Redis70: {"active-time"},
	}
	for _, peer := range harness.Peers() {
		t.Run(string(peer), func(t *testing.T) {
			t.Parallel()
			test(t, peer, slices.Clip(unknown[peer]))
		})
	}
}

func TestAnRDBFileGoesInAndComesBack(t *testing.T) {
	eachPeer(t, func(t *testing.T, peer harness.Peer, unknown []string) {
		for name, flags := range map[string][]string{
			"default": nil,
			"packed": {
				"--rdbcompression", "no", "--rdbchecksum", "no", "--maxmemory-policy", "allkeys-lfu",
				"--hash-max-ziplist-value", "100000", "--zset-max-ziplist-value", "100000", "--set-max-intset-entries", "100000",
				"--list-max-ziplist-size", "100000", "--stream-node-max-bytes", "0", "--stream-node-max-entries", "0",
			},
			"unpacked": {
				"--maxmemory-policy", "allkeys-lru", "--list-compress-depth", "1",
				"--hash-max-ziplist-entries", "0", "--zset-max-ziplist-entries", "0", "--set-max-intset-entries", "0",
			},
		} {
			t.Run(name, func(t *testing.T) {
				plainNodes := name == "unpacked" && peer != harness.Redis62
				if plainNodes {
					flags = append(flags, "--enable-debug-command", "yes")
				}
				redis := peer.Start(t, flags...)
				if plainNodes {
					redis.Client().Must("DEBUG", "QUICKLIST-PACKED-THRESHOLD", "1000")
				}
				fill(redis)
				run(redis.Client(), "PFADD visitors a b c\nGEOADD places 13.36 38.11 palermo\nSAVE")
				millrace, _ := imported(t, filepath.Join(redis.Dir, "dump.rdb"))
				requireSame(t, contents(millrace, unknown...), contents(redis, unknown...))
				if name == "default" && peer != harness.Redis62 {
					requireExportLoads(t, peer, millrace, contents(redis, "active-time"))
				}
			})
		}
	})
}

func hasNewListpacks(peer harness.Peer) bool {
	return peer == harness.Redis88 || peer == harness.Valkey9
}

// dropUnreadable deletes the stream entries that later releases lay out otherwise than Redis 7 and Millrace do.
func dropUnreadable(peer harness.Peer, s *harness.Server) {
	if !hasNewListpacks(peer) {
		return
	}
	c := s.Client()
	for _, key := range []string{"stream", "stream:fields", "big:entry"} {
		for _, entry := range c.Must("XRANGE", key, "-", "+").Items {
			if slices.ContainsFunc(entry.Items[1].Items, func(r resp.Reply) bool { return len(r.Text) == 16378 || len(r.Text) == 2097146 }) {
				c.Must("XDEL", key, string(entry.Items[0].Text))
			}
		}
	}
}

func requireExportLoads(t *testing.T, peer harness.Peer, millrace *harness.Server, want map[string]string) {
	millrace.Stop()
	back := peer.New(t, "--sanitize-dump-payload", "yes")
	export := []string{"export", "--dir", millrace.Dir, filepath.Join(back.Dir, "dump.rdb")}
	requireMentions(t, fail(t, export...), "16378", "--for redis-7")
	reader := cmp.Or(map[harness.Peer]string{harness.Redis88: "redis-8.8", harness.Valkey9: "valkey-9"}[peer], "redis-7")
	succeed(t, append(export, "--for", reader)...)
	back.Start()
	requireSame(t, contents(back, "active-time"), want)
	if n := back.Client().Must("PFCOUNT", "visitors").Int; n != 3 {
		t.Errorf("the HyperLogLog counts %d", n)
	}
}

func TestUnfinishedWorkReachesARedisThatKeepsALog(t *testing.T) {
	s := harness.StartMillrace(t)
	run(s.Client(), unfinishedWork)
	s.Stop()
	for _, peer := range harness.Peers()[1:] { // Redis 6 cannot read an export.
		t.Run(string(peer), func(t *testing.T) {
			redis := peer.New(t, "--appendonly", "yes", "--sanitize-dump-payload", "yes")
			succeed(t, "export", "--dir", s.Dir, filepath.Join(redis.Dir, "appendonly.aof"))
			redis.Start()
			requireUnfinishedWork(t, redis.Client())
		})
	}
}

// appendOnlyPath returns where a server keeps its append-only data.
func appendOnlyPath(peer harness.Peer, s *harness.Server) string {
	if peer == harness.Redis62 {
		return filepath.Join(s.Dir, "appendonly.aof")
	}
	return filepath.Join(s.Dir, "appendonlydir")
}

func TestAppendOnlyFilesGiveWhatRedisLoads(t *testing.T) {
	eachPeer(t, func(t *testing.T, peer harness.Peer, unknown []string) {
		for _, preamble := range []string{"yes", "no"} {
			t.Run("preamble "+preamble, func(t *testing.T) {
				flags := []string{"--appendonly", "yes", "--aof-use-rdb-preamble", preamble}
				if peer != harness.Redis62 {
					flags = append(flags, "--aof-timestamp-enabled", "yes")
				}
				redis := peer.Start(t, flags...)
				fill(redis)
				c := redis.Client()
				c.Must("BGREWRITEAOF")
				harness.Eventually(t, "the rewrite to end", func() bool { return c.Info("aof_rewrite_in_progress") == "0" })
				churn(t, peer, redis)
				redis.Stop()
				redis.Start()
				// A consumer that a command makes is seen when the command is replayed.
				ignored := slices.Concat(unknown, []string{"seen-time", "active-time"})
				millrace, _ := imported(t, appendOnlyPath(peer, redis))
				requireSame(t, contents(millrace, ignored...), contents(redis, ignored...))
			})
		}
	})
}

func transfer(from, to *harness.Server) {
	src, dst := from.Client(), to.Client()
	eachKey(src, func(db, key string) {
		dst.Must("SELECT", db)
		dst.Must("RESTORE", key, strconv.FormatInt(max(expiry(src, key), 0), 10), string(src.Must("DUMP", key).Text), "ABSTTL")
	})
}

func TestPayloadsInterchange(t *testing.T) {
	eachPeer(t, func(t *testing.T, peer harness.Peer, unknown []string) {
		redis, millrace := peer.Start(t), harness.StartMillrace(t)
		fill(redis)
		transfer(redis, millrace)
		millrace.Crash()
		requireSame(t, contents(millrace, unknown...), contents(redis, unknown...))

		native, back := harness.StartMillrace(t, "--appendfsync", "no"), peer.Start(t, "--sanitize-dump-payload", "yes")
		fill(native)
		dropUnreadable(peer, native)
		if peer == harness.Redis62 { // It cannot read our streams.
			run(native.Client(), "DEL stream stream:fields big:entry jobs never-used emptied far")
		}
		transfer(native, back)
		requireSame(t, contents(back, "active-time"), contents(native, "active-time"))
	})
}

func TestFunctionsAndHighDatabasesAreNamed(t *testing.T) {
	redis := harness.StartRedis(t, "--databases", "32")
	c := redis.Client()
	c.Must("FUNCTION", "LOAD", "#!lua name=tools\nredis.register_function('one', function() return 1 end)")
	run(c, "SET near 1\nSELECT 20\nSET far 1\nSAVE")
	before := tree(t, redis.Dir)
	output := fail(t, "import", "--dir", redis.Dir, filepath.Join(redis.Dir, "dump.rdb"))
	requireMentions(t, output, `function library "tools"`, `"far" in database 20`)
	requireSame(t, tree(t, redis.Dir), before)
}

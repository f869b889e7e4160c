//go:build external

package migration

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// In these, K is a key, S a stream, G a group, C a consumer, N a small number, I an ID and H the highest ID so far.
const historyCommands = `
	SET K N|SET K N PX N|SET K N EX 86400 GET|SET K N KEEPTTL|SETNX K N|PSETEX K N N|GETSET K N|GETDEL K|GETEX K PX N|GETEX K PERSIST
	INCR K|INCRBYFLOAT K 0.1|APPEND K N|SETRANGE K N x|SETBIT K N 1|BITOP XOR K K K|BITFIELD K INCRBY u4 N 3|MSETNX K N K N
	PEXPIRE K N|EXPIRE K 86400|EXPIRE K 90000 GT|EXPIRE K -1|PERSIST K|DEL K|UNLINK K|RENAME K K|COPY K K REPLACE|MOVE K 1|SWAPDB 0 1
	RPUSH K N N N|LPOP K|LSET K 0 N|LREM K 0 N|LTRIM K 1 -1|LMOVE K K LEFT RIGHT|LMPOP 2 K K LEFT COUNT 2|SORT K STORE K
	SADD K N N N|SPOP K|SPOP K 2|SMOVE K K N|SUNIONSTORE K K K|HSET K N N|HINCRBYFLOAT K N 0.5|HDEL K N
	ZADD K N N N N|ZINCRBY K 0.1 N|ZPOPMIN K|ZMPOP 1 K MAX|ZUNIONSTORE K 2 K K WEIGHTS 2 3|ZRANGESTORE K K 0 1
	XADD S I f N|XADD S I f N|XADD S I f N g N|XADD S MAXLEN ~ N I f N|XADD S MINID ~ I LIMIT N I f N|XADD S NOMKSTREAM MAXLEN N I f N
	XDEL S I I|XTRIM S MAXLEN ~ N LIMIT N|XSETID S H|XGROUP CREATE S G 0 MKSTREAM|XGROUP SETID S G I|XGROUP DELCONSUMER S G C
	XREADGROUP GROUP G C COUNT N STREAMS S >|XREADGROUP GROUP G C COUNT 2 NOACK STREAMS S >|XREADGROUP GROUP G C STREAMS S 0
	XACK S G I I|XCLAIM S G C 0 I I|XCLAIM S G C 0 I FORCE RETRYCOUNT N|XAUTOCLAIM S G C 0 0 COUNT 2`

// laterCommands are those that only one release adds.
var laterCommands = map[harness.Peer]string{
	harness.Redis88: `
	SET K N IFEQ N|SET K N IFNE N|SET K N IFDNE 0000000000000000|DELEX K IFNE N|INCREX K|HGETDEL K FIELDS 1 N|HSETEX K FNX FIELDS 1 N N|HSETEX K FXX FIELDS 1 N N
	XADD S DELREF MAXLEN ~ N LIMIT N I f N|XADD S ACKED MAXLEN N I f N|XTRIM S MINID I DELREF|XTRIM S ACKED MAXLEN ~ N LIMIT N
	XDELEX S ACKED IDS 2 I I|XDELEX S DELREF IDS 1 I|XACKDEL S G ACKED IDS 2 I I|XACKDEL S G DELREF IDS 2 I I
	XNACK S G SILENT IDS 2 I I|XNACK S G FATAL IDS 2 I I FORCE|XREADGROUP GROUP G C COUNT 2 CLAIM 0 STREAMS S >
	XADD once IDMP C N * f N|XADD once IDMPAUTO C MAXLEN ~ 40 LIMIT N * f N`,
	harness.Valkey9: `
	SET K N IFEQ N|DELIFEQ K N|HGETDEL K FIELDS 2 N N|HSETEX K FNX FIELDS 1 N N`,
}

func randomHistory(r *rand.Rand, commands string, length int) (history [][]string) {
	templates := strings.FieldsFunc(strings.TrimSpace(commands), func(c rune) bool { return c == '|' || c == '\n' })
	for step := range length {
		words := strings.Fields(templates[r.IntN(len(templates))])
		for i, word := range words {
			switch word {
			case "K":
				words[i] = word + strconv.Itoa(r.IntN(100))
			case "S", "G", "C":
				words[i] = word + strconv.Itoa(r.IntN(3))
			case "N":
				words[i] = strconv.Itoa(1 + r.IntN(20))
			case "I":
				words[i] = strconv.Itoa(step/40+r.IntN(10)) + "-1"
			case "H": // Redis 7.0 lets XSETID go below a deleted entry, which 7.4 and an import refuse.
				words[i] = strconv.Itoa(step/40+9) + "-1"
			}
		}
		history = append(history, words)
	}
	return history
}

// acknowledgeDeleted clears the pending IDs whose entries have gone. A claim keeps those in Redis 6, and drops them since.
func acknowledgeDeleted(c *harness.Client) {
	eachKey(c, func(_, key string) {
		for _, group := range c.Do("XINFO", "GROUPS", key).Items {
			name := string(group.Items[1].Text)
			for _, pending := range c.Must("XPENDING", key, name, "-", "+", "10000").Items {
				if id := string(pending.Items[0].Text); len(c.Must("XRANGE", key, id, id).Items) == 0 {
					c.Must("XACK", key, name, id)
				}
			}
		}
	})
}

var seedCount = flag.Uint64("seeds", 2, "how many random histories to run on each release")

// Redis logs the commands that it sends to a replica, so an import and a follower must both arrive at what it loads.
func TestARandomHistoryGivesWhatRedisLoads(t *testing.T) {
	eachPeer(t, func(t *testing.T, peer harness.Peer, unknown []string) {
		for seed := range *seedCount {
			t.Run("seed "+strconv.FormatUint(seed, 10), func(t *testing.T) {
				redis := peer.Start(t, "--appendonly", "yes", "--appendfsync", "no", "--stream-node-max-entries", "4", "--repl-diskless-sync-delay", "0")
				follower, c := startFollower(t, redis), redis.Client()
				for _, words := range randomHistory(rand.New(rand.NewPCG(seed, 0)), historyCommands+laterCommands[peer], 5000) {
					c.Do(words...) // Many fail, and are not logged.
				}
				eachKey(c, func(_, key string) {
					// Nothing may lapse between the readings. Redis 6 sends its replicas relative times, which drift.
					if left := c.Must("PTTL", key).Int; left >= 0 && (left < 3_600_000 || peer == harness.Redis62) {
						c.Must("EXPIREAT", key, "4000000000")
					}
				})
				if peer == harness.Redis62 {
					acknowledgeDeleted(c)
				}
				cutOver(t, redis, follower)
				redis.Stop()
				redis.Start()
				ignored := slices.Concat(unknown, []string{"seen-time", "active-time"})
				want := contents(redis, ignored...)
				millrace, _ := imported(t, appendOnlyPath(peer, redis))
				requireSame(t, contents(millrace, ignored...), want)
				requireSame(t, contents(follower, ignored...), want)
			})
		}
	})
}

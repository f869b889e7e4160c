package release

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// This file says what a sample holds. Add to it and take nothing away, since testdata/probes.txt serves the samples of every format.

// far stands for 50 years of milliseconds, so that no timer fires when a sample is opened.
const far = "1576800000000"

// briefPrefix begins the keys whose state cannot be made to last that long.
const briefPrefix = "brief:"

type writer struct {
	t *testing.T
	c *harness.Client
}

func split(t *testing.T, request string) (words []string) {
	t.Helper()
	args, err := resp.SplitLine([]byte(request))
	if err != nil {
		t.Fatalf("%s: %v", request, err)
	}
	for _, arg := range args {
		words = append(words, string(arg))
	}
	return words
}

// run sends a command from each line. After a => it waits until that is the reply.
func (w writer) run(script string) {
	w.t.Helper()
	for _, line := range lines(strings.ReplaceAll(script, "FAR", far)) {
		request, want, awaited := strings.Cut(line, " => ")
		if words := split(w.t, request); len(words) > 0 {
			harness.Eventually(w.t, line, func() bool { return strings.Contains(enginetest.Render(w.c.Must(words...)), want) || !awaited })
		}
	}
}

// repeat sends a command for each number from 1 to n, in one pipeline.
func (w writer) repeat(n int, format string) {
	w.t.Helper()
	var commands [][]string
	for i := range n {
		commands = append(commands, split(w.t, strings.ReplaceAll(format, "#", strconv.Itoa(i+1))))
	}
	if err := w.c.Send(commands...); err != nil {
		w.t.Fatal(err)
	}
	for range n {
		if reply, err := w.c.Receive(); err != nil || reply.Kind == resp.KindError {
			w.t.Fatalf("%.50s: %s %v", format, reply.Text, err)
		}
	}
}

// everything puts the same state in database 0, which a snapshot then holds, and in database 1, which only the log does.
func (w writer) everything() {
	for db := range 2 {
		w.run(fmt.Sprint("SELECT ", db))
		w.values()
		w.lists()
		w.streams()
		w.policies()
		w.timed()
		w.formatTwo()
		if db == 0 {
			w.run("SAVE")
		}
	}
	w.run(`
		SELECT 0
		XDEL cold 2-0
		XADD cold 1000-0 after snapshot
		PUBLISH channel "logged in a group"
		SELECT 2
		SET flushed 1
		FLUSHDB
		SET moved 1
		MOVE moved 3
		SET swapped 1
		SWAPDB 2 15`)
	w.repeat(3, "SET filler "+strings.Repeat("x", 400<<10)) // It takes the log into a second file.
	w.run("DEL filler")
}

func (w writer) values() {
	w.repeat(520, "HSET hash:large field# #")
	w.repeat(130, "SADD set:large member#")
	w.repeat(130, "ZADD zset:large #.5 member#")
	w.run(`
		MSET string hello empty "" "binary\x00\xff" "\r\n\x00\xfe"
		INCRBY number -42
		SET expiring 1 PX FAR
		SET persisted 1 PX FAR
		PERSIST persisted
		SETRANGE paged 1100000 end
		SETBIT paged 7 1
		HSET hash a 1 b two c 3
		HDEL hash b
		PEXPIRE hash FAR
		SADD set:integers 1 -70000 5000000000
		SADD set a b c
		SREM set b
		ZADD zset -inf a 1e-300 b 2 c 3 d 4 e inf f
		ZREM zset c
		ZREMRANGEBYRANK zset 2 2
		COPY zset:large copied
		RENAME string renamed
		MULTI
		INCR transaction
		INCR transaction
		EXEC
		EVAL "redis.call('set', KEYS[1], 'from Lua')" 1 scripted
		OBJECT ENCODING hash:large => hashtable
		OBJECT ENCODING set:large => hashtable
		OBJECT ENCODING zset:large => skiplist`)
}

func (w writer) lists() {
	w.repeat(200, "RPUSH list:large #"+strings.Repeat(".", 200))
	w.run(`
		RPUSH list a b c b d e
		LPUSH list y z
		LPOP list
		RPOP list
		LSET list 1 A
		LINSERT list BEFORE c C
		LREM list 0 b
		LPUSH work first second third fourth
		LLEASE work:leased work FAR
		RPOPLPUSH work work:leased
		LLEASE work:returned work FAR
		RPOPLPUSH work work:returned
		LLEASE work:returned work 0`)
}

func (w writer) streams() {
	w.repeat(500, "XADD cold #-0 payload "+strings.Repeat(".", 400))
	w.repeat(7, "XADD stream #-0 field# value#")
	w.run(`
		XDEL cold 5-0
		XGROUP CREATE cold readers 0
		XREADGROUP GROUP readers ann COUNT 1 STREAMS cold >
		XGROUP CREATE stream plain 0
		XREADGROUP GROUP plain ann COUNT 5 STREAMS stream >
		XREADGROUP GROUP plain ann COUNT 1 NOACK STREAMS stream >
		XACK stream plain 1-0
		XCLAIM stream plain bob 0 2-0
		XNACK stream plain FAIL IDS 1 3-0
		XGROUP CREATECONSUMER stream plain idle
		XGROUP CREATECONSUMER stream plain gone
		XGROUP DELCONSUMER stream plain gone
		XGROUP CREATE stream moved $
		XGROUP SETID stream moved 2-0
		XGROUP CREATE stream destroyed $
		XGROUP DESTROY stream destroyed
		XDEL stream 4-0
		XTRIM stream MINID 2-0
		XSETID stream 9-9
		XGROUP CREATE retained readers 0 MKSTREAM
		XCFGSET retained RETAIN UNACKED MAXAGE FAR MAXBYTES 4 WHENFULL DROP`)
	w.repeat(3, "XADD retained * n #")
}

func (w writer) policies() {
	w.repeat(5, "XADD jobs #-0 job #")
	w.repeat(3, "XADD events #-0 user ann")
	w.run(`
		XGROUP CREATE jobs mail 0
		XGROUP POLICY jobs mail ACKWAIT FAR BACKOFF FAR FAR MAXDELIVER 3 DEADLETTER jobs:dead MAXPENDING 10
		XREADGROUP GROUP mail ann COUNT 4 STREAMS jobs >
		XNACK jobs mail FAIL IDS 1 1-0
		XNACK jobs mail FATAL IDS 2 2-0 3-0 REASON "no such user"
		XGROUP CREATE jobs limited 0
		XGROUP POLICY jobs limited RATE 2 FAR
		XREADGROUP GROUP limited ann STREAMS jobs >
		XGROUP CREATE jobs paused 0
		XGROUP POLICY jobs paused PAUSED 1
		XGROUP CREATE jobs condemning 0
		XGROUP POLICY jobs condemning ACKWAIT FAR
		XREADGROUP GROUP condemning ann COUNT 1 STREAMS jobs >
		XNACK jobs condemning FATAL IDS 1 1-0 REASON "nowhere to go"
		XDEL jobs 2-0
		XREDRIVE jobs:dead COUNT 1
		XADD events 4-0 user bob
		XGROUP CREATE events billing 0
		XREADGROUP GROUP billing ann COUNT 1 STREAMS events >
		XGROUP POLICY events billing ORDERBY user
		XREADGROUP GROUP billing ann BLOCK 0 STREAMS events >`)
}

func (w writer) timed() {
	w.run(`
		XSCHEDULE ADD scheduled once IN FAR FIELDS kind once
		XSCHEDULE ADD scheduled recurring CRON "@every 438000h" FIELDS kind recurring
		XSCHEDULE ADD fired often CRON "@every 50ms" FIELDS kind often
		XREAD BLOCK 0 STREAMS fired 0
		XSCHEDULE DEL fired often
		XSCHEDULE ADD brief:cron leap CRON "0 8 29 2 *" TZ Europe/Paris FIELDS kind cron
		XADD brief:idmp * kind plain
		XCFGSET brief:idmp IDMP-DURATION 86400 IDMP-MAXSIZE 10
		XADD brief:idmp IDMP shop order-17 * total 30
		XADD brief:idmp IDMPAUTO shop * total 40`)
}

// formatTwo writes the state that format 1 has no effects for, other than what any write brings.
func (w writer) formatTwo() {
	w.run(`
		XADD brief:budget * kind plain
		XCFGSET brief:budget IDMP-DURATION 86400 IDMP-MAXBYTES 1`)
	w.repeat(102, "XADD brief:budget IDMP shop order-# * total #")
	w.run(`
		XGROUP CREATE lowered mail 0 MKSTREAM
		XGROUP POLICY lowered mail ACKWAIT FAR
		XADD lowered 1-0 job 1
		XREADGROUP GROUP mail ann STREAMS lowered >
		XGROUP POLICY lowered mail ACKWAIT 1000
		RPUSH lapsed:held job
		LLEASE lapsed:held lapsed 1
		LLEN lapsed => 1
		RPUSH counted:held job
		LLEASE counted:held counted FAR COUNTIN counted:lapses MAXLAPSES 1 DEADLETTER counted:dead
		XCFGSET spared KIND queue
		XGROUP CREATE spared mail 0
		XGROUP POLICY spared mail ACKWAIT 1 MAXDELIVER 1 DEADLETTER spared:dead SPARE 5
		XADD spared 1-0 job 1
		XADD spared 2-0 job 2
		XREADGROUP GROUP mail ann STREAMS spared >
		XINFO POLICY spared mail => "waiting" 2
		CLIENT PAUSE 20 WRITE
		SET after:outage 1`)
}

// forgetting has an idempotency ID expire, which takes a second.
func (w writer) forgetting() {
	w.run(`
		SELECT 4
		XADD forgetful * kind plain
		XCFGSET forgetful IDMP-DURATION 1
		XADD forgetful IDMP shop order-1 * total 1
		XINFO STREAM forgetful => "iids-tracked" 0`)
}

package engine_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// field returns a line of the engine's part of INFO.
func field(t *testing.T, k *enginetest.Kit, name string) string {
	t.Helper()
	report := info.NewReport([][]byte{[]byte("all")})
	k.Engine.Report(report)
	_, rest, found := strings.Cut(report.String(), "\n"+name+":")
	if !found {
		t.Fatalf("INFO has no %s", name)
	}
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func wantField(t *testing.T, k *enginetest.Kit, name, want string) {
	t.Helper()
	if got := field(t, k, name); got != want {
		t.Fatalf("%s is %s, want %s", name, got, want)
	}
}

func TestExpiryRunsInSlices(t *testing.T) {
	const keys = 40000
	k := enginetest.New(t)
	k.Do("EVAL", "for i = 1, ARGV[1] do redis.call('SET', i, 'v', 'PX', 10) end", "0", strconv.Itoa(keys))
	k.Engine.Pause(time.Second, false)
	k.Advance(500 * time.Millisecond)
	wantField(t, k, "expired_keys", "0")
	k.Engine.Unpause()
	if sleep := k.Engine.Tick(); sleep != 0 {
		t.Fatalf("Tick asks to sleep for %v with work left", sleep)
	}
	if n, _ := strconv.Atoi(field(t, k, "expired_keys")); n == 0 || n > keys/2 {
		t.Fatalf("one Tick expired %d of %d keys", n, keys)
	}
	k.Advance(0)
	wantField(t, k, "expired_keys", strconv.Itoa(keys))
}

func TestPause(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript("SET brief v PX 10\nb: MULTI\nb: INCR n")
	k.Engine.Pause(time.Second, false)
	k.Transcript(`
		a: INCR n     => (blocked)
		b: EXEC       => (blocked)
		c: INCR n     => (blocked)
		c: (disconnect)
		(advance 999ms)
		GET brief     => nil
		DBSIZE        => 1
		a:            => (nothing)
		(advance 1ms)
		a:            => 1
		b:            => [2]
		GET n         => "2"
	`)
	k.Engine.Pause(time.Second, true)
	k.Transcript("PING => (blocked)\n(advance 1s)\nECHO x => PONG")
}

func TestFullMemoryStopsOnlyProducers(t *testing.T) {
	k := enginetest.New(t, func(s *settings.Values) { s.MaxMemoryPolicy = settings.AllKeysLRU })
	k.Transcript("XADD s 1 f v\nXGROUP CREATE s g 0\nRPUSH q a b c\nSET cache v")
	k.Settings.MaxMemory = 1
	k.Transcript(`
		XADD s 2 f v                     => -OOM ...
		RPUSH q d                        => -OOM ...
		EVAL "return redis.call('RPUSH','q','d')" 0  => -OOM ...
		MULTI
		RPUSH q d                        => -OOM ...
		EXEC                             => -EXECABORT ...
		EXISTS cache                     => 0
		XREADGROUP GROUP g c STREAMS s > => [["s" [["1-0" ["f" "v"]]]]]
		XACK s g 1                       => 1
		RPOPLPUSH q busy                 => "c"
		MULTI
		LREM busy 1 c
		LPOP q
		EXEC                             => [1 "a"]
	`)
	wantField(t, k, "evicted_keys", "1")
}

func TestEvictionKeepsWithinTheLimit(t *testing.T) {
	k := enginetest.New(t, func(s *settings.Values) { s.MaxMemory, s.MaxMemoryPolicy = 50000, settings.AllKeysRandom })
	for i := range 500 {
		k.Transcript("SET k" + strconv.Itoa(i) + " " + strings.Repeat("v", 500))
	}
	if used, _ := strconv.Atoi(field(t, k, "used_memory")); used > 50000 || used < 45000 {
		t.Fatalf("used_memory is %d", used)
	}
}

func TestLogIsCompactedAsItGrows(t *testing.T) {
	k := enginetest.New(t, func(s *settings.Values) { s.AutoAOFRewriteMinSize = 100_000 })
	value := strings.Repeat("v", 30_000)
	for range 3 {
		k.Do("SET", "k", value)
	}
	wantField(t, k, "aof_rewrite_in_progress", "0")
	wantField(t, k, "aof_rewrites", "0")
	k.Do("SET", "k", value)
	k.Transcript("SAVE => OK")
	wantField(t, k, "aof_rewrites", "2")
	wantField(t, k, "aof_current_size", field(t, k, "aof_base_size"))
}

func TestSnapshotsAlone(t *testing.T) {
	k := enginetest.New(t, func(s *settings.Values) { s.AppendOnly = false })
	k.Transcript(`
		SET saved v
		SAVE
		SET lost v
		(restart)
		KEYS * => ["saved"]
		SET late v
	`)
	next := *k.Settings
	next.AppendOnly = true
	if err := k.Engine.Reconfigure(&next); err != nil {
		t.Fatal(err)
	}
	*k.Settings = next
	k.Transcript("SET logged v\n(restart)\nEXISTS saved late logged => 3")
}

func TestSlowlogAndMonitor(t *testing.T) {
	k := enginetest.New(t, func(s *settings.Values) { s.SlowlogLogSlowerThan, s.SlowlogMaxLen = 0, 2 })
	k.Transcript(`
		m: MONITOR   => OK
		SET k "a\r\nb"
		m:           => 1700000000.000000 [0 127.0.0.1:2] "SET" "k" "a\r\nb"
		EVAL "return redis.call('GET','k')" 0
		m:           => ... "EVAL" ...
		m:           => 1700000000.000000 [0 lua] "GET" "k"
		m: GET k     => -ERR Replica can't interact with the keyspace
		ECHO ` + strings.Repeat("x", 130) + `
		SLOWLOG GET  => [[3 1700000000 0 ["ECHO" "x...x... (2 more bytes)"] "127.0.0.1:2" ""] [2 1700000000 0 ["EVAL" ...] "127.0.0.1:2" ""]]
		SLOWLOG LEN  => 2
		LPOP k       => -WRONGTYPE ...
		LPOP         => -ERR wrong number ...
		LATENCY HISTOGRAM lpop => ["lpop" ["calls" 1 "histogram_usec" [1 1]]]
	`)
	wantField(t, k, "cmdstat_lpop", "calls=1,usec=0,usec_per_call=0.00,rejected_calls=1,failed_calls=1")
	wantField(t, k, "errorstat_WRONGTYPE", "count=1")
}

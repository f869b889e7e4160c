// The race detector allocates, and pads what others allocate.

//go:build !race

package streams_test

import (
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

var addJob = arguments("XADD", "s", "*", "body", strings.Repeat("x", 100))

// unchecked is a test whose data is too large to replay at its end.
type unchecked struct{ testing.TB }

func (unchecked) Failed() bool { return true }

// newUnlogged returns a kit whose disk, which is in memory, stays empty.
func newUnlogged(tb testing.TB) *enginetest.Kit {
	return enginetest.New(unchecked{tb}, func(s *settings.Values) { s.AppendOnly, s.Save = false, nil })
}

// cycle takes batches of jobs from XADD through XREADGROUP to XACK.
type cycle struct {
	driver
	read, ack [][]byte
}

func newCycle(k *enginetest.Kit, batch int) cycle {
	k.Do("XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
	read := arguments("XREADGROUP", "GROUP", "g", "worker", "COUNT", itoa(batch), "STREAMS", "s", ">")
	return cycle{newDriver(k), read, append(arguments("XACK", "s", "g"), make([][]byte, batch)...)}
}

func (c cycle) turn(add [][]byte) {
	listed := c.ack[3:]
	for i := range listed {
		reply := c.run(add)
		listed[i] = append(listed[i][:0], reply[len("$15\r\n"):len(reply)-2]...)
	}
	c.run(c.read)
	if acknowledged := c.run(c.ack); string(acknowledged) == ":0\r\n" {
		panic("nothing was acknowledged")
	}
}

func TestMessagesCostNoAllocation(t *testing.T) {
	c := newCycle(newUnlogged(t), 1)
	capped := append(arguments("XADD", "capped", "MAXLEN", "~", "1000"), addJob[2:]...)
	const messages = 10_000
	for name, step := range map[string]func(){
		"XADD MAXLEN":               func() { c.run(capped) },
		"XADD, XREADGROUP and XACK": func() { c.turn(addJob) },
	} {
		// Blocks are allocated, each for dozens of messages.
		each := testing.AllocsPerRun(1, func() {
			for range messages {
				step()
			}
		}) / messages
		if each > 0.05 {
			t.Errorf("%s makes %.3f allocations a message", name, each)
		}
	}
}

func TestAnEntryTakesLessMemoryThanInRedis(t *testing.T) {
	const entries, redisBytes = 200_000, 116
	k := newUnlogged(t)
	d := newDriver(k)
	liveBytes := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := liveBytes()
	for i := range entries {
		d.run(addJob)
		if i%100 == 0 {
			k.Engine.EndRecord()
		}
	}
	each := float64(liveBytes()-before) / entries
	t.Logf("%.1f bytes an entry", each)
	if each > redisBytes {
		t.Fail()
	}
}

func TestAnEmptyPollLogsNothing(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		XGROUP CREATE s g 0 MKSTREAM
		XGROUP POLICY s g ACKWAIT 1000 ORDERBY key RATE 5 1000
		XADD s 1-0 key a
		XREADGROUP GROUP g c STREAMS s >
		XACK s g 1-0
	`)
	before := k.Engine.EndRecord()
	k.Transcript(`
		(advance 10s)
		XREADGROUP GROUP g c STREAMS s >          => nil
		XREADGROUP GROUP g c STREAMS s 0          => [["s" []]]
		c: XREADGROUP GROUP g c BLOCK 5 STREAMS s > => (blocked)
		(advance 5ms)
		XAUTOCLAIM s g c 0 0                      => ["0-0" [] []]
		XACK s g 1-0                              => 0
		XGROUP POLICY s g ACKWAIT 1000
		XINFO CONSUMERS s g                       => [["name" "c" "pending" 0 "idle" 0 ...]]
	`)
	if after := k.Engine.EndRecord(); after != before {
		t.Errorf("the log went from %v to %v", before, after)
	}
}

func BenchmarkXADD(b *testing.B) {
	k := newUnlogged(b)
	d, trim := newDriver(k), arguments("XTRIM", "s", "MAXLEN", "0")
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		d.run(addJob)
		if i%100 == 0 {
			k.Engine.EndRecord()
		}
		if i%1_000_000 == 0 {
			d.run(trim)
		}
	}
}

// BenchmarkCycle reports the cost of one job.
func BenchmarkCycle(b *testing.B) {
	for _, policy := range []string{"", "ACKWAIT 60000 MAXDELIVER 5 DEADLETTER dead"} {
		for _, batch := range []int{1, 32} {
			b.Run("policy="+strconv.FormatBool(policy != "")+"/batch="+itoa(batch), func(b *testing.B) {
				k := newUnlogged(b)
				c := newCycle(k, batch)
				k.Transcript("XGROUP POLICY s g " + policy)
				capped := append(arguments("XADD", "s", "MAXLEN", "~", "100000"), addJob[2:]...)
				b.ReportAllocs()
				for i := 0; i < b.N; i += batch {
					c.turn(capped)
					if i%64 == 0 {
						k.Engine.EndRecord()
					}
				}
			})
		}
	}
}

package engine_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func streamMemory(bytes int64) func(*settings.Values) {
	return func(s *settings.Values) { s.StreamMemory = bytes }
}

// figure returns a number from INFO.
func figure(t *testing.T, k *enginetest.Kit, name string) int64 {
	t.Helper()
	report := info.NewReport(nil)
	k.Engine.Report(report)
	_, rest, _ := strings.Cut(report.String(), "\n"+name+":")
	text, _, _ := strings.Cut(rest, "\r")
	n, err := strconv.ParseInt(text, 10, 64)
	succeed(t, err)
	return n
}

func expectFigure(t *testing.T, k *enginetest.Kit, name string, least, most int64) {
	t.Helper()
	if n := figure(t, k, name); n < least || n > most {
		t.Fatalf("%s is %d, and should be from %d to %d", name, n, least, most)
	}
}

// segmentFiles returns the paths of those on the disk.
func segmentFiles(t *testing.T, k *enginetest.Kit) (paths []string) {
	t.Helper()
	names, err := k.Disk.List(k.Settings.Dir)
	succeed(t, err)
	for _, name := range names {
		if _, ok := cold.ParseName(name); ok {
			paths = append(paths, k.Settings.Dir+"/"+name)
		}
	}
	return paths
}

// addEntries gives each of the streams s0, s1 and so on that many more entries, in turn. Their IDs count from 0-1.
func addEntries(t *testing.T, k *enginetest.Kit, streams, each, bytes int) {
	t.Helper()
	const script = `for i = ARGV[1], ARGV[2] do
		redis.call('XADD', 's' .. i % ARGV[3], '0-*', 'f', string.sub(i .. string.rep('.', ARGV[4]), 1, ARGV[4]))
	end`
	step := max(32<<10/bytes, 1)
	for from := 0; from < streams*each; from += step {
		reply := k.Do("EVAL", script, "0", fmt.Sprint(from), fmt.Sprint(min(from+step, streams*each)-1), fmt.Sprint(streams), fmt.Sprint(bytes))
		if reply.Kind == resp.KindError {
			t.Fatal(string(reply.Text))
		}
	}
}

// advanceUntil lets time pass, and snapshots run, until done.
func advanceUntil(t *testing.T, k *enginetest.Kit, what string, done func() bool) {
	t.Helper()
	for range 100 {
		k.Advance(time.Second)
		if figure(t, k, "aof_rewrite_in_progress") == 1 {
			k.Snapshot()
		}
		if done() {
			return
		}
	}
	t.Fatalf("still waiting for %s", what)
}

func TestEntriesKeepWithinStreamMemory(t *testing.T) {
	const limit = 256 << 10
	for _, streams := range []int{1, 2000} {
		t.Run(fmt.Sprint(streams, " streams"), func(t *testing.T) {
			k := enginetest.New(t, streamMemory(limit))
			within := func() {
				t.Helper()
				if used := figure(t, k, "stream_hot_bytes") + figure(t, k, "stream_cache_bytes"); used > limit {
					t.Fatalf("entries take %d bytes", used)
				}
			}
			for range 4 {
				addEntries(t, k, streams, 4000/streams, 100)
				within()
			}
			before := k.Dump()
			k.Do("PING")
			within()
			k.Restart() // from the log alone
			within()
			expectFigure(t, k, "stream_cold_bytes", 1<<20, 2<<20)
			if k.Dump() != before {
				t.Fatal("the entries have changed")
			}
			expectFigure(t, k, "stream_segment_files", 1, 3)
		})
	}
}

func TestPiecesOfBlocksAreJoined(t *testing.T) {
	const streams, each = 500, 70
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, streams, each, 100)
	advanceUntil(t, k, "a smaller index", func() bool {
		var index int64
		for i := range streams {
			index += k.Do("XINFO", "STORAGE", fmt.Sprint("s", i)).Items[5].Int
		}
		return index < 64*streams*each*2/3
	})
	for i, entry := range k.Do("XRANGE", "s7", "-", "+").Items {
		if want := fmt.Sprintf(`["0-%d" ["f" "%d.`, i+1, 7+i*streams); !strings.HasPrefix(enginetest.Render(entry), want) {
			t.Fatalf("entry %d is %s", i, enginetest.Render(entry))
		}
	}
}

func TestAQueueThatKeepsUpWritesNoSegments(t *testing.T) {
	k := enginetest.New(t, streamMemory(4<<20))
	for range 8 {
		addEntries(t, k, 1, 700, 1000)
		k.Snapshot()
		k.Do("XTRIM", "s0", "MAXLEN", "100")
	}
	expectFigure(t, k, "stream_written_bytes", 0, 0)
}

func TestASnapshotDoesNotRewriteHistory(t *testing.T) {
	k := enginetest.New(t) // All of it would fit in memory.
	addEntries(t, k, 1, 3000, 1000)
	k.Snapshot()
	written := figure(t, k, "stream_written_bytes")
	k.Snapshot()
	expectFigure(t, k, "aof_base_size", 1, 64<<10)
	expectFigure(t, k, "stream_written_bytes", written, written)
	k.Restart()
	expectFigure(t, k, "stream_read_bytes", 0, 0)
	k.Transcript(`XINFO STORAGE s0 => ["memory-bytes" ... "disk-bytes" 30... "index-bytes" ...]`)
}

func TestDiskSpaceComesBack(t *testing.T) {
	for _, removal := range [][]string{{"XTRIM", "s0", "MAXLEN", "0"}, {"DEL", "s0"}, {"FLUSHALL"}, {"PEXPIRE", "s0", "1"}, {"SET", "s0", "x"}} {
		t.Run(removal[0], func(t *testing.T) {
			k := enginetest.New(t, streamMemory(64<<10))
			addEntries(t, k, 1, 1500, 1000)
			k.Snapshot()
			k.Do("XRANGE", "s0", "-", "+")
			files := segmentFiles(t, k)
			k.Do(removal...)
			if !slices.Equal(segmentFiles(t, k), files) || len(files) == 0 {
				t.Fatal("files have gone that the snapshot needs")
			}
			advanceUntil(t, k, "the files to go", func() bool { return len(segmentFiles(t, k)) == 0 })
			expectFigure(t, k, "stream_memory_used", 0, 16<<10)
		})
	}
}

func TestACopyKeepsTheFilesThatItShares(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, 1, 200, 1000)
	want := enginetest.Render(k.Do("XRANGE", "s0", "-", "+"))
	k.Transcript("COPY s0 copy\nDEL s0\nMOVE copy 1\nSWAPDB 0 1\n(snapshot)\n(restart)\n(snapshot)")
	if enginetest.Render(k.Do("XRANGE", "copy", "-", "+")) != want {
		t.Fatal("the copy has changed")
	}
}

func TestMostlyDeadFilesAreRewritten(t *testing.T) {
	k := enginetest.New(t, streamMemory(64<<10))
	addEntries(t, k, 8, 400, 1000)
	k.Do("DEL", "s1", "s2", "s3", "s4", "s5", "s6", "s7")
	before := k.Dump()
	advanceUntil(t, k, "smaller files", func() bool { return figure(t, k, "stream_segment_bytes") < 800<<10 })
	if k.Dump() != before {
		t.Fatal("the entries have changed")
	}
}

func TestOpenFilesAreBounded(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	for range 2 * cold.MaxOpenFiles {
		addEntries(t, k, 1, 1, 5000)
		k.Snapshot() // which completes a file
	}
	k.Do("XRANGE", "s0", "-", "+")
	expectFigure(t, k, "stream_segment_files", 2*cold.MaxOpenFiles, math.MaxInt)
	expectFigure(t, k, "stream_open_files", 1, cold.MaxOpenFiles)
}

func TestASequentialReaderIsReadAheadFor(t *testing.T) {
	k := enginetest.New(t, streamMemory(2<<20))
	addEntries(t, k, 1, 3000, 1000)
	k.Transcript("(snapshot)\n(restart)\nXGROUP CREATE s0 g 0")
	for range 300 {
		k.Do("XREADGROUP", "GROUP", "g", "c", "COUNT", "10", "STREAMS", "s0", ">")
	}
	expectFigure(t, k, "stream_background_reads", 1, 5)
	expectFigure(t, k, "stream_foreground_reads", 0, 0)
	expectFigure(t, k, "stream_read_bytes", 2<<20, 4<<20)
}

func TestAColdReadStallsNobodyElse(t *testing.T) {
	const entry = `["0-1" ["f" "0..."]]`
	for name, c := range map[string]struct{ before, command, want string }{
		"range":       {"", "XRANGE s0 - + COUNT 1", "[" + entry + "]"},
		"group":       {"XGROUP CREATE s0 g 0", "XREADGROUP GROUP g c COUNT 1 STREAMS s0 >", `[["s0" [` + entry + "]]]"},
		"add":         {"", "XADD s0 MAXLEN 50 1-0 f v", `"1-0"`},
		"transaction": {"a: WATCH w\na: MULTI\na: XLEN s0\na: XDEL s0 0-1\na: INCR n", "EXEC", "[50 1 1]"},
		"script":      {"", "EVAL return(redis.pcall('XDEL','s0','0-1')+redis.call('INCR','n')) 0", "2"},
	} {
		t.Run(name, func(t *testing.T) {
			k := enginetest.New(t, streamMemory(1))
			addEntries(t, k, 1, 50, 100)
			k.Transcript(c.before + "\n(snapshot)")
			disk := make(chan struct{})
			k.Disk.Intercept(func(op disktest.Operation) error {
				if op.Kind == disktest.OpRead && strings.HasSuffix(op.Path, ".segment") {
					<-disk
				}
				return nil
			})
			run := func(client, command string) {
				var args [][]byte
				for word := range strings.FieldsSeq(command) {
					args = append(args, []byte(word))
				}
				k.Engine.Execute(k.Client(client).Session, args)
				k.Engine.EndRecord()
				k.Engine.Tick()
			}
			run("a", c.command)
			run("gone", "XRANGE s0 - +")
			k.Disconnect("gone")
			run("b", "XLEN s0")
			reply, _ := k.Client("b").Next()
			waited := k.Client("a").Session.Waiting()
			close(disk)
			if !waited || reply.Int != 50 {
				t.Fatalf("the reader waited: %v; the other got %s", waited, enginetest.Render(reply))
			}
			k.Transcript("PING\na: => " + c.want)
			expectFigure(t, k, "stream_foreground_reads", 0, 0)
		})
	}
}

func TestNothingIsDoneTwiceForAColdRead(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, 1, 1, 1)
	k.Transcript(`
		a: SUBSCRIBE news
		EVAL "redis.call('PUBLISH', 'news', 'x') return redis.call('XRANGE', 's0', '-', '+')" 0 => [["0-1" ["f" "0"]]]
		a: => ["message" "news" "x"]
		a: => (nothing)
		MULTI
		INCR n
		XRANGE s0 - +
		EXEC => [1 [["0-1" ["f" "0"]]]]
	`)
}

func TestAWokenReaderNeedsNoColdBlock(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	k.Transcript(`
		XADD s 1-0 f old
		a: XREAD BLOCK 0 STREAMS s $ => (blocked)
		XADD s 2-0 f new
		a: => [["s" [["2-0" ["f" "new"]]]]]
	`)
	expectFigure(t, k, "stream_read_bytes", 0, 0)
}

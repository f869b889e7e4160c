package engine_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// awaitInspection lets the store look at its files, on the clock of a synctest bubble.
func awaitInspection() {
	time.Sleep(time.Second)
	synctest.Wait()
}

func truncateLog(t *testing.T, k *enginetest.Kit) {
	t.Helper()
	names, err := k.Disk.List(k.Settings.Dir)
	succeed(t, err)
	for _, name := range names {
		if strings.HasSuffix(name, ".log") {
			file, err := k.Disk.Create(k.Settings.Dir + "/" + name)
			succeed(t, err)
			succeed(t, errors.Join(file.Sync(), file.Close()))
		}
	}
}

func removeSegments(t *testing.T, k *enginetest.Kit) {
	t.Helper()
	synctest.Wait()
	for _, path := range segmentFiles(t, k) {
		succeed(t, k.Disk.Remove(path))
	}
	awaitInspection()
}

func TestNoReplyLeavesUntilATruncatedLogIsMadeUpFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := enginetest.New(t)
		k.Transcript("RPUSH q a")
		truncateLog(t, k)
		awaitInspection()
		k.Engine.Execute(k.Client("writer").Session, [][]byte{[]byte("RPUSH"), []byte("q"), []byte("b")})
		watermark := k.Engine.EndRecord()
		for turns := 0; ; turns++ {
			released, err := k.Engine.Released()
			succeed(t, err)
			if released >= watermark {
				break
			}
			if turns > 100 {
				t.Fatal("the reply is never released")
			}
			k.Engine.Tick()
			synctest.Wait()
		}
		k.Transcript(`
			(restart)
			LRANGE q 0 -1 => ["a" "b"]
		`)
	})
}

func TestAStopMakesUpForATruncatedLog(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript("RPUSH q a")
	truncateLog(t, k)
	succeed(t, k.Engine.Close())
	k.Transcript("(restart)\nLLEN q => 1")
}

func TestOpenSegmentFilesAreWrittenAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := enginetest.New(t, streamMemory(1))
		for _, then := range []string{"(snapshot)", "(restart)", "PING"} { // complete, opened by a start, and still being written
			addEntries(t, k, 1, 10, 1000)
			k.Transcript(then)
			removeSegments(t, k)
		}
		addEntries(t, k, 1, 10, 1000)
		want := k.Dump()
		expectFigure(t, k, "data_files_lost", 0, 0)
		k.Transcript("(snapshot)\n(restart)")
		if k.Dump() != want {
			t.Error("the data differs")
		}
	})
}

func TestSegmentFilesThatAreNotOpenAreToldOfAsLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := enginetest.New(t, streamMemory(1))
		for range cold.MaxOpenFiles + 2 {
			addEntries(t, k, 1, 1, 1000)
			k.Snapshot()
		}
		removeSegments(t, k)
		expectFigure(t, k, "data_files_rewritten", cold.MaxOpenFiles, cold.MaxOpenFiles)
		expectFigure(t, k, "data_files_lost", 2, 2)
		k.Transcript("XTRIM s0 MINID 0-3 => 2\n(snapshot)")
		expectFigure(t, k, "data_files_lost", 0, 0)
	})
}

func TestTheLogIsKeptWhileItHasTheOnlyCopyOfLostEntries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := enginetest.New(t, streamMemory(1))
		addEntries(t, k, 1, 3, 1000)
		want := k.Dump()
		k.Disk.Intercept(func(op disktest.Operation) error { // No copy can be made.
			if op.Kind == disktest.OpCreate && strings.Contains(op.Path, ".segment.") {
				return disktest.ErrIO
			}
			return nil
		})
		removeSegments(t, k)
		if err := k.Engine.Snapshot(); err == nil || !strings.Contains(err.Error(), "restart the broker") {
			t.Errorf("a snapshot gives %v", err)
		}
		k.Restart()
		if k.Dump() != want {
			t.Error("the data differs")
		}
	})
}

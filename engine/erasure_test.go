package engine_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// markers returns the texts of the form <...> in some bytes, each once.
func markers(data []byte) []string {
	found := regexp.MustCompile(`<(name|value) \w+ \d+>`).FindAllString(string(data), -1)
	slices.Sort(found)
	return slices.Compact(found)
}

// addMarked adds the entries from-0 to to-0. Each has a value of its own, and every seventh a field name too.
func addMarked(k *enginetest.Kit, key string, from, to int) {
	for i := from; i <= to; i++ {
		name := "body"
		if i%7 == 1 {
			name = fmt.Sprintf("<name %s %d>", key, i)
		}
		k.Do("XADD", key, fmt.Sprint(i, "-0"), name, fmt.Sprintf("<value %s %d>%s", key, i, strings.Repeat(".", 400)))
	}
}

// spillAll makes whole blocks cold. Had stream-memory been that low from the start, each entry would be a block of its own.
func spillAll(t *testing.T, k *enginetest.Kit) {
	for k.Settings.StreamMemory = 1; figure(t, k, "stream_hot_bytes") > 0; runtime.Gosched() {
		k.Advance(0)
	}
}

// expectOnlyLiveData takes the rest of a backup, which must restore to the data as it is, and have no other marker.
func expectOnlyLiveData(t *testing.T, k *enginetest.Kit) (backup []byte) {
	t.Helper()
	backup, live := readBackup(t, k), k.Dump()
	var contents []byte
	for rest := bytes.NewReader(backup); rest.Len() > 0; {
		_, body, err := packet.Read(rest, nil)
		succeed(t, err)
		contents = append(contents, body...)
	}
	liveMarkers := markers([]byte(live))
	for _, marker := range markers(contents) {
		if !slices.Contains(liveMarkers, marker) {
			t.Fatalf("the backup still has %s", marker)
		}
	}
	k.CheckReplay()
	k.Disk = disktest.New()
	succeed(t, engine.Restore(t.Context(), offline(k, k.Disk), bytes.NewReader(backup), io.Discard))
	k.Restart()
	if k.Dump() != live {
		t.Fatal("the restored data differs")
	}
	return backup
}

func TestABackupHasNothingThatWasDeleted(t *testing.T) {
	deletions := map[string]string{
		"XDEL":                     "XDEL s 1-0 2-0 8-0 15-0 23-0 40-0",
		"XDEL, a snapshot, a stop": "XDEL s 1-0 23-0\n(snapshot)\n(restart)",
		"a trim inside a block":    "XTRIM s MAXLEN 26",
		"a trim by XADD":           "XADD s MINID 13 50-0 f v",
		"retention":                "XGROUP CREATE s g 0\nXCFGSET s RETAIN UNACKED\nXREADGROUP GROUP g c COUNT 3 STREAMS s >\nXACK s g 1-0 3-0\nXLEN s => 38",
		"DEL":                      "DEL s",
		"an overwrite":             "SET s v",
		"FLUSHALL":                 "FLUSHALL",
		"expiry":                   "PEXPIRE s 10\n(advance 1s)",
		"a copy that differs":      "COPY s twin\nXDEL s 3-0 4-0\nXDEL twin 4-0 5-0",
		"other types":              `RPUSH q "<value q 1>" x` + "\n" + `HSET h a "<value h 1>" b x` + "\n(snapshot)\nLPOP q\nHDEL h a",
	}
	for name, deletion := range deletions {
		for _, at := range []format.Version{format.V1, format.V2} {
			for _, cold := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s/format=%d/cold=%v", name, at, cold), func(t *testing.T) {
					k := enginetest.NewAt(t, at)
					addMarked(k, "s", 1, 40)
					addMarked(k, "other", 1, 10) // It keeps the segment file in use.
					if cold {
						spillAll(t, k)
					}
					k.Transcript("(snapshot)\n" + deletion)
					backupStep(t, k, "START")
					expectOnlyLiveData(t, k)
				})
			}
		}
	}
}

func TestBackupsHaveOnlyLiveDataWhateverHasHappened(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		k := enginetest.NewAt(t, format.Version(1+seed%2), streamMemory([]int64{1, 16 << 10}[seed/2%2]))
		for step := range 60 {
			key, id := fmt.Sprint("s", random.IntN(3)), fmt.Sprint(random.IntN(5*step+1), "-0")
			addMarked(k, key, 5*step+1, 5*step+1+random.IntN(5))
			switch random.IntN(12) {
			case 0:
				k.Do("XTRIM", key, "MINID", id)
			case 1:
				k.Transcript("(snapshot)")
			case 2:
				k.Transcript("(restart)")
			case 3:
				backupStep(t, k, "START")
				expectOnlyLiveData(t, k)
			default:
				k.Do("XDEL", key, id, fmt.Sprint(5*step+1, "-0"))
			}
		}
		backupStep(t, k, "START")
		expectOnlyLiveData(t, k)
	}
}

// beginBackup sends BACKUP START, and runs a command after that many of the engine's turns.
func beginBackup(k *enginetest.Kit, turns int, command ...string) {
	execute := func(client string, words ...string) {
		var args [][]byte
		for _, word := range words {
			args = append(args, []byte(word))
		}
		k.Engine.Execute(k.Client(client).Session, args)
	}
	execute("backup", "BACKUP", "START")
	for range turns {
		k.Engine.Tick()
		k.Engine.FinishReads()
	}
	execute("meanwhile", command...)
	for c := k.Client("backup"); c.Session.Waiting(); runtime.Gosched() {
		k.Advance(0)
	}
	k.Client("backup").Next()
}

func TestAStreamThatMovesDuringABackupIsErasedToo(t *testing.T) {
	for _, move := range [][]string{{"RENAME", "s", "t"}, {"MOVE", "s", "1"}, {"SWAPDB", "0", "1"}} {
		k := enginetest.New(t)
		addMarked(k, "s", 1, 20)
		spillAll(t, k)
		k.Transcript("(snapshot)\nXDEL s 2-0")
		beginBackup(k, 1, move...)
		expectOnlyLiveData(t, k)
	}
}

func TestABackupDoesNotTakeASnapshotThatIsUnderWay(t *testing.T) {
	k := enginetest.New(t)
	addMarked(k, "s", 1, 20)
	release := make(chan struct{})
	k.Disk.Intercept(func(op disktest.Operation) error {
		if op.Kind == disktest.OpCreate && strings.Contains(op.Path, "snapshot") {
			<-release
		}
		return nil
	})
	k.Transcript("BGSAVE\nXDEL s 2-0")
	k.Client("saver").Send("SAVE")
	close(release)
	backupStep(t, k, "START")
	expectOnlyLiveData(t, k)
}

func TestABackupRewritesOnlyTheBlocksWithDeletedEntries(t *testing.T) {
	k := enginetest.New(t)
	addEntries(t, k, 2, 300, 1200) // three to a block
	spillAll(t, k)
	k.Transcript("(snapshot)\nXDEL s0 0-5\nXTRIM s1 MAXLEN 290")
	before := figure(t, k, "stream_written_bytes")
	for range 2 {
		k.Transcript("INCR changed")
		backupStep(t, k, "START")
		readBackup(t, k)
		expectFigure(t, k, "stream_written_bytes", before+1, before+2*4096)
	}
}

// A transfer that is broken off leaves the receiver with its own snapshot, and with the sender's files.
func TestAFileWithGapsTakesNothingFromANodeThatHasItWhole(t *testing.T) {
	for _, at := range []format.Version{format.V1, format.V2} {
		sender, receiver := enginetest.NewAt(t, at, streamMemory(1)), enginetest.NewAt(t, at, streamMemory(1))
		addMarked(sender, "s", 1, 40)
		sender.Snapshot()
		receiver.Disk = sender.Disk.Copy()
		receiver.Restart()
		want := receiver.Dump()

		sender.Transcript("XTRIM s MAXLEN 30\nXDEL s 40-0")
		backupStep(t, sender, "START")
		log, _ := receiver.Engine.Replication()
		arrived, err := log.Receive(bytes.NewReader(readBackup(t, sender)))
		succeed(t, err)
		arrived.Close()
		receiver.Restart()
		if receiver.Dump() != want {
			t.Errorf("at format %d the receiver's data has changed", at)
		}
	}
}

// backUpDuring starts a backup of a cold stream with a deleted entry, and calls busy before each of the engine's turns.
func backUpDuring(t *testing.T, busy func(turn int, do func(lines ...string) (replies []byte))) {
	k := enginetest.New(t)
	k.SkipReplay = true
	addMarked(k, "s", 1, 40)
	k.Settings.StreamNodeMaxEntries = 1
	addEntries(t, k, 1, 20_000, 10) // It takes several turns to look at that many blocks.
	spillAll(t, k)
	k.Transcript("(snapshot)\nXDEL s 2-0\nXCFGSET s MAXBYTES 1000")
	backup, other := k.Client("backup").Session, k.Client("other").Session
	do := func(lines ...string) []byte {
		for _, line := range lines {
			k.Engine.Execute(other, bytes.Fields([]byte(line)))
			k.Engine.FinishReads()
		}
		return other.Out.Swap(nil)
	}
	k.Engine.Execute(backup, bytes.Fields([]byte("BACKUP START")))
	deadline := time.Now().Add(10 * time.Second)
	for turn := 0; backup.Waiting(); turn++ {
		if time.Now().After(deadline) {
			t.Fatal("the backup does not start")
		}
		busy(turn, do)
		k.Engine.Tick()
		runtime.Gosched()
	}
	k.Client("backup").Next()
	if text := readBackup(t, k); bytes.Contains(text, []byte("<value s 2>")) {
		t.Error("the backup has the deleted entry")
	}
}

// A producer that retries against a full stream has a transaction refused in every turn.
func TestRefusedTransactionsDoNotHoldUpABackup(t *testing.T) {
	backUpDuring(t, func(_ int, do func(...string) []byte) {
		if replies := do("MULTI", "XADD s * f v", "EXEC"); !bytes.Contains(replies, []byte("-EXECABORT")) {
			t.Fatalf("the transaction gives %q", replies)
		}
	})
}

func TestAQueueThatFillsAndDrainsDoesNotHoldUpABackup(t *testing.T) {
	backUpDuring(t, func(turn int, do func(...string) []byte) {
		do("SELECT 1", []string{"XADD queue * f v", "XLEN queue", "XTRIM queue MAXLEN 0"}[turn%3])
	})
}

// After a failover the new primary may still need blocks that the old one had left out of a file.
func TestAFollowerReadsTheBlocksThatHaveFilledAGap(t *testing.T) {
	oldPrimary, newPrimary, follower := enginetest.New(t, streamMemory(1)), enginetest.New(t, streamMemory(1)), enginetest.New(t, streamMemory(1))
	addMarked(oldPrimary, "s", 1, 40)
	oldPrimary.Snapshot()
	newPrimary.Disk = oldPrimary.Disk.Copy()
	newPrimary.Restart()
	oldPrimary.Do("XTRIM", "s", "MAXLEN", "10")

	log, role := follower.Engine.Replication()
	succeed(t, role.Follow())
	for _, primary := range []*enginetest.Kit{oldPrimary, newPrimary} {
		backupStep(t, primary, "START")
		arrived, err := log.Receive(bytes.NewReader(readBackup(t, primary)))
		succeed(t, err)
		succeed(t, arrived.Install())
		arrived.Close()
		follower.Advance(0)
		if follower.Dump() != primary.Dump() {
			t.Fatal("the follower's data differs")
		}
	}
}

// A full sync that times out while the data is being set aside is tried again, and must get further then.
func TestDataIsSetAsideOnlyOnce(t *testing.T) {
	k := enginetest.New(t)
	addMarked(k, "s", 1, 40)
	k.Snapshot()
	log, _ := k.Engine.Replication()
	first, err := log.SetAside()
	succeed(t, err)

	k.Disk.SetCapacity(0)
	second, err := log.SetAside()
	if err != nil || second != first {
		t.Errorf("the second try gives %q and %v, not %q", second, err, first)
	}
}

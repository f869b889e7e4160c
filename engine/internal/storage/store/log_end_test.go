package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// stepRecord moves a model's data to format 2.
func stepRecord() string { return string(format.Step(format.V2)) + "step" }

// awaitWatcher lets the watcher have a turn, on the clock of a synctest bubble.
func awaitWatcher() {
	time.Sleep(inspectInterval)
	synctest.Wait()
}

func recordedEnd(t *testing.T, fs *disktest.FS) uint64 {
	t.Helper()
	contents := readFile(t, fs, endName)
	end, err := frame.NewReader(bytes.NewReader(contents), int64(len(contents))).Header(frame.LogEnd)
	must(t, err)
	return end.Index
}

// zeroFrom makes the log read as zeros from the frame that holds a text.
func zeroFrom(t *testing.T, fs *disktest.FS, text string) (name string) {
	t.Helper()
	for _, number := range listOf(t, fs).logFiles {
		contents := readFile(t, fs, logFileName(number))
		if at := bytes.Index(contents, []byte(text)); at >= 0 {
			name = logFileName(number)
			clear(contents[at-frame.Overhead:])
		} else if name != "" {
			clear(contents[frame.HeaderBytes:])
		}
		writeFile(t, fs, logFileName(number), contents)
	}
	return name
}

func TestALogThatEndsEarlyIsRefusedUntilRepaired(t *testing.T) {
	sound, records := closedDirectory(t)
	for name, harm := range map[string]func(*disktest.FS) string{
		"zeros": func(fs *disktest.FS) string { return zeroFrom(t, fs, "record 6") },
		"an older copy of one file, and the later ones deleted": func(fs *disktest.FS) string {
			name := zeroFrom(t, fs, "record 6")
			for _, number := range listOf(t, fs).logFiles {
				if logFileName(number) > name {
					must(t, errors.Join(fs.Remove(pathOf(logFileName(number))), fs.SyncDir(testDir)))
				}
			}
			return name
		},
	} {
		t.Run(name, func(t *testing.T) {
			damaged := sound.Kill()
			expectDamage(t, damaged, harm(damaged), "ends with record 5", "through record 11")
			report, err := runCheck(damaged, false)
			expectError(t, err, "through record 11")
			expectText(t, report, "records 6 to 11")
			disktest.Sweep(t, damaged.Kill, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
				_, _ = runCheck(fs, true)
				fs = fs.PowerLoss(uint64(n))
				_, err := runCheck(fs, true)
				must(t, err)
				expectRecords(t, mustOpen(t, fs).records, records[:5], 5)
			})
		})
	}
}

func TestTheEndIsRecordedAsTheLogRunsAndNeverAheadOfASync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs, withPolicy(SyncNever))
		must(t, errors.Join(m.write("first"), m.write("second"), m.Flush(), m.write("unsynced")))
		awaitWatcher()
		if got := recordedEnd(t, fs); got != 2 {
			t.Fatalf("the recorded end is %d", got)
		}
		killed := fs.Copy()
		expectDamage(t, killed, zeroFrom(t, killed, "second"), "through record 2")
		for populate := range uint64(8) {
			expectRecords(t, mustOpen(t, fs.PowerLoss(populate)).records, m.records, 2)
		}
	})
}

func TestAnOlderSnapshotIsRefusedWithTheLogOff(t *testing.T) {
	fs := disktest.New()
	m := mustOpen(t, fs, func(o *Options) { o.LogOff = true })
	must(t, errors.Join(m.write(stepRecord()), m.startSnapshot()()))
	older := readFile(t, fs, snapshotName)
	must(t, errors.Join(m.write("saved"), m.startSnapshot()(), m.write("never saved"), m.Close()))
	expectRecords(t, mustOpen(t, fs.Copy()).records, m.records[:2], 2)
	writeFile(t, fs, snapshotName, older)
	expectDamage(t, fs, logFileName(1), "ends with record 1", "through record 2")
}

func TestADirectoryThatHasLostAllItsDataIsNotNew(t *testing.T) {
	sound, _ := closedDirectory(t)
	fs := sound.Kill()
	for _, name := range dataFiles(t, sound) {
		must(t, fs.Remove(pathOf(name)))
	}
	expectDamage(t, fs, snapshotName, "missing")
	_, err := runCheck(fs, true)
	must(t, err)
	expectRecords(t, mustOpen(t, fs).records, nil, 0)
}

func TestALostRecordOfTheEndIsToldOfAndWrittenAgain(t *testing.T) {
	sound := disktest.New()
	first := mustOpen(t, sound)
	must(t, errors.Join(first.write(stepRecord()), first.startSnapshot()(), first.write("last"), first.Close()))
	harms := map[string]func(*disktest.FS){
		"is missing": func(fs *disktest.FS) { must(t, fs.Remove(pathOf(endName))) },
		"is damaged": func(fs *disktest.FS) { must(t, fs.FlipBit(pathOf(endName), 41, 0)) },
	}
	for fault, harm := range harms {
		fs := sound.Kill()
		harm(fs)
		report, err := runCheck(fs, false)
		must(t, err)
		expectText(t, report, endName+" "+fault)
		m := mustOpen(t, fs)
		expectRecords(t, m.records, first.records, 2)
		if got := recordedEnd(t, fs.PowerLoss(0)); got != 2 {
			t.Errorf("the recorded end is %d", got)
		}
		_ = m.Close() // Its disk has lost power.
		expectText(t, m.log.String(), fault)
	}
}

func putRecords(m *model, from, term uint64, payloads ...string) error {
	for i, payload := range payloads {
		if err := m.Put(journal.Record{Position: journal.Position{Index: from + uint64(i), Term: term}, Payload: []byte(payload)}); err != nil {
			return err
		}
	}
	return m.Flush()
}

// stoppedMember has four records, of which the first has committed.
func stoppedMember(t *testing.T, first string) *disktest.FS {
	fs := disktest.New()
	m := mustOpen(t, fs, inGroup)
	must(t, errors.Join(m.SaveGroupState([]byte("votes")), putRecords(m, 1, 1, first, "two", "three", "four")))
	m.Commit(1)
	must(t, m.Close())
	return fs.Kill()
}

func TestAMemberWhoseLogEndsEarlyHasLostIt(t *testing.T) {
	fs := stoppedMember(t, stepRecord())
	zeroFrom(t, fs, "four")
	m := mustOpen(t, fs, inGroup, func(o *Options) { o.HasPeers, o.Discard = true, func() {} })
	if _, loss := m.GroupState(); loss != journal.LostLog || m.Last() != 0 || !listOf(t, fs).has("damaged-1."+endName) {
		t.Errorf("loss %v, %d records, files %q", loss, m.Last(), listOf(t, fs).names)
	}
}

// shortSnapshot is another store's snapshot of one record.
func shortSnapshot(t *testing.T) []byte {
	other := mustOpen(t, disktest.New())
	must(t, errors.Join(other.write("other"), other.startSnapshot()()))
	snapshot, err := other.ExportSnapshot()
	must(t, err)
	defer snapshot.Close()
	var sent bytes.Buffer
	must(t, snapshot.Send(&sent))
	return sent.Bytes()
}

func TestTheEndMovesBackWithTheLog(t *testing.T) {
	start, sent := stoppedMember(t, stepRecord()), shortSnapshot(t)
	for name, shorten := range map[string]func(*model) error{
		"a cut":      func(m *model) error { return putRecords(m, 2, 2, "another") },
		"a snapshot": func(m *model) error { return m.install(sent) },
	} {
		t.Run(name, func(t *testing.T) {
			disktest.Sweep(t, start.Kill, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
				if m, err := openModel(fs, inGroup); err == nil {
					_ = shorten(m)
					_ = m.Close()
				}
				for populate := range uint64(4) {
					mustOpen(t, fs.PowerLoss(4*uint64(n)+populate), inGroup)
				}
			})
		})
	}
}

// The first release leaves the file as it finds it, which putting it back stands in for.
func TestAnEndThatTheFirstReleaseLeftStaleRefusesNothing(t *testing.T) {
	member, sent := stoppedMember(t, "one"), shortSnapshot(t)
	single, _ := closedDirectory(t)
	for _, c := range []struct {
		fs      *disktest.FS
		shorten func(*model) error
		last    uint64
	}{
		{member, func(m *model) error { return putRecords(m, 2, 2, "another") }, 2},
		{single, func(m *model) error { return m.install(sent) }, 1},
	} {
		stale := readFile(t, c.fs, endName)
		m := mustOpen(t, c.fs, inGroup)
		must(t, errors.Join(c.shorten(m), m.Close()))
		writeFile(t, c.fs, endName, stale)
		if got := mustOpen(t, c.fs, inGroup).Last(); got != c.last {
			t.Errorf("the log ends with record %d, not %d", got, c.last)
		}
	}
}

func tearTail(t *testing.T, fs *disktest.FS, text string) {
	t.Helper()
	name := lastLogFile(t, fs)
	writeFile(t, fs, name, slices.Concat(readFile(t, fs, name), []byte(text), make([]byte, 100)))
}

func TestATailIsCopiedBeforeItIsCutOff(t *testing.T) {
	start, records := closedDirectory(t)
	tearTail(t, start, "half a record")
	disktest.Sweep(t, start.Kill, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
		if m, err := openModel(fs); err == nil {
			_ = m.Close()
			expectText(t, m.log.String(), pathOf(tailPrefix+"1"))
		}
		fs = fs.PowerLoss(uint64(n))
		expectRecords(t, mustOpen(t, fs).records, records, len(records))
		if !slices.ContainsFunc(listOf(t, fs).tails(), func(number int) bool {
			return string(readFile(t, fs, fmt.Sprint(tailPrefix, number))) == "half a record"
		}) {
			t.Fatalf("no copy among %q", listOf(t, fs).names)
		}
	})
}

func TestOnlyTheNewestTailsAreKeptAndNoneOnAFullDisk(t *testing.T) {
	fs, records := closedDirectory(t)
	for range maxTails + 2 {
		tearTail(t, fs, "torn")
		must(t, mustOpen(t, fs).Close())
	}
	tearTail(t, fs, strings.Repeat("torn", 100))
	fs.SetCapacity(fs.Used() + 10)
	m := mustOpen(t, fs)
	expectRecords(t, m.records, records, len(records))
	if got := listOf(t, fs).tails(); !slices.Equal(got, []int{3, 4, 5, 6}) {
		t.Errorf("the copies are %v", got)
	}
}

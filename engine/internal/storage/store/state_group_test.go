package store

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func TestARepairedMemberHasLostItsState(t *testing.T) {
	fs, _ := closedDirectory(t)
	m := mustOpen(t, fs, inGroup)
	must(t, errors.Join(m.SaveGroupState([]byte("votes")), m.Close()))
	_, err := openModel(fs)
	expectError(t, err, "member of a group")
	for _, repaired := range []bool{false, true} {
		if repaired {
			must(t, fs.FlipBit(pathOf(snapshotName), emptySnapshotBytes+10, 0))
			_, err := runCheck(fs, true)
			must(t, err)
		}
		m = mustOpen(t, fs, inGroup)
		if state, loss := m.GroupState(); string(state) != "votes" || (loss == journal.LostLog) != repaired {
			t.Errorf("repaired %v: state %q, loss %v", repaired, state, loss)
		}
		must(t, m.Close())
	}
}

// crashedMember returns a member's directory whose second record is in the last sync, and where that record starts and ends.
func crashedMember(t *testing.T) (fs *disktest.FS, from, to int) {
	last := strings.Repeat("last", 300)
	synctest.Test(t, func(t *testing.T) { // No time passes, so the log gets no sync marker.
		fs = disktest.New()
		m := mustOpen(t, fs, inGroup)
		must(t, m.SaveGroupState([]byte("votes")))
		for i, payload := range []string{"first", last} {
			must(t, m.Put(journal.Record{Position: journal.Position{Index: uint64(i + 1), Term: 1}, Payload: []byte(payload)}))
			must(t, m.Flush())
		}
		fs = fs.Kill()
	})
	at := bytes.Index(readFile(t, fs, logFileName(1)), []byte(last))
	return fs, at - frame.Overhead, at + len(last)
}

func expectLoss(t *testing.T, fs *disktest.FS, want journal.Loss) {
	t.Helper()
	m := mustOpen(t, fs, inGroup)
	if state, loss := m.GroupState(); string(state) != "votes" || loss != want || m.Last() != 1 {
		t.Fatalf("state %q, %d records, loss %v; want loss %v", state, m.Last(), loss, want)
	}
	must(t, m.Close())
}

func TestAGarbledTailIsToldFromATornOne(t *testing.T) {
	start, from, to := crashedMember(t)
	for offset := from; offset < to; offset += 7 {
		fs := start.Copy()
		must(t, fs.FlipBit(pathOf(logFileName(1)), int64(offset), offset%8))
		expectLoss(t, fs, journal.LostTail)
	}
	for sector := from / 512 * 512; sector < to; sector += 512 {
		fs := start.Copy()
		contents := readFile(t, fs, logFileName(1))
		clear(contents[max(sector, from) : sector+512])
		for _, size := range []int{len(contents), max(sector, from)} {
			writeFile(t, fs, logFileName(1), contents[:size])
			expectLoss(t, fs.Copy(), journal.LostNothing)
		}
	}
}

func TestAGarbledTailIsRememberedUntilTheStateIsSaved(t *testing.T) {
	start, _, to := crashedMember(t)
	must(t, start.FlipBit(pathOf(logFileName(1)), int64(to-1), 0))
	disktest.Sweep(t, start.Copy, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
		if m, err := openModel(fs, inGroup); err == nil {
			_ = m.Close()
		}
		fs = fs.Copy().PowerLoss(uint64(n))
		m := mustOpen(t, fs, inGroup)
		if _, loss := m.GroupState(); loss != journal.LostTail {
			t.Fatalf("the loss is %v", loss)
		}
		must(t, errors.Join(m.SaveGroupState([]byte("votes")), m.Close()))
		expectLoss(t, fs, journal.LostNothing)
	})
}

func TestRecordsAreReplacedOnAFullDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs, inGroup)
		must(t, m.SaveGroupState([]byte("votes")))
		_, err := m.put(1, 1, "a", 2)
		must(t, err)
		synctest.Wait()
		fs.SetCapacity(fs.Used())
		_, err = m.put(2, 2, "b", 1)
		must(t, errors.Join(err, m.SaveGroupState([]byte("more votes"))))
	})
}

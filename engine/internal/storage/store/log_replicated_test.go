package store

import (
	"bytes"
	"errors"
	"io"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func inGroup(o *Options) { o.InGroup = true }

// fillRolling is fill that is sure to roll the log, on a store that writes no zeros ahead.
func (m *model) fillRolling(tag string, count int) (err error) {
	for ; count > 0 && err == nil; count-- {
		err = m.fill(tag, 1)
		for ready := false; !ready; runtime.Gosched() {
			m.mu.Lock()
			ready = m.spare != nil
			m.mu.Unlock()
		}
	}
	return err
}

// put writes records from an index on, under one term.
func (m *model) put(first, term uint64, tag string, count int) (payloads []string, err error) {
	for i := first; i < first+uint64(count) && err == nil; i++ {
		m.awaitSpare()
		payloads = append(payloads, record(tag, int(i)))
		err = m.Put(journal.Record{Position: journal.Position{Index: i, Term: term}, Payload: []byte(record(tag, int(i)))})
	}
	return payloads, errors.Join(err, m.Flush())
}

func (m *model) readAfter(after journal.Position) (payloads []string, _ error) {
	for {
		records, err := m.Read(after, math.MaxUint64, 1000)
		if len(records) == 0 {
			return payloads, err
		}
		for _, r := range records {
			payloads, after = append(payloads, string(r.Payload)), r.Position
		}
	}
}

func TestReadGoesOnFromEveryRecordThatIsKept(t *testing.T) {
	for name, keep := range map[string]int64{"from the files": -1, "from memory": 0, "past a snapshot": 1 << 20} {
		t.Run(name, func(t *testing.T) {
			m := mustOpen(t, disktest.New(), withPolicy(SyncNever))
			if keep >= 0 {
				m.SetRetention(keep)
			}
			positions := []journal.Position{m.Bounds().Last}
			for i := range 30 {
				must(t, m.fillRolling("a", 1))
				positions = append(positions, m.Bounds().Last)
				if i == 14 {
					must(t, m.startSnapshot()())
				}
			}
			for i, after := range positions {
				got, err := m.readAfter(after)
				if i < 10 && keep <= 0 && !errors.Is(err, journal.ErrGone) {
					t.Errorf("record %d outlived a snapshot: %v", i, err)
				} else if (i >= 15 || keep > 0) && (err != nil || !slices.Equal(got, m.records[i:])) {
					t.Errorf("after record %d: %d records, %v", i, len(got), err)
				}
			}
		})
	}
}

func TestADivergedHistoryIsNeverContinued(t *testing.T) {
	fs, _ := closedDirectory(t)
	one, other := mustOpen(t, fs.Copy()), mustOpen(t, fs.Copy())
	common := one.Bounds().Last
	must(t, errors.Join(one.fill("a", 3), other.fill("b", 2)))
	if got, err := one.readAfter(common); err != nil || len(got) != 3 {
		t.Errorf("from the common record: %d records, %v", len(got), err)
	}
	for _, foreign := range []journal.Position{other.Bounds().Last, mustOpen(t, disktest.New()).Bounds().Last} {
		if _, err := one.readAfter(foreign); !errors.Is(err, journal.ErrGone) {
			t.Errorf("from %v: %v", foreign, err)
		}
	}
}

func TestAnOpenSnapshotKeepsItsLog(t *testing.T) {
	m := mustOpen(t, disktest.New(), withPolicy(SyncNever))
	must(t, errors.Join(m.fill("a", 5), m.startSnapshot()()))
	out, err := m.ExportSnapshot()
	must(t, err)
	must(t, errors.Join(m.fillRolling("b", 20), m.startSnapshot()()))
	if got, err := m.readAfter(out.Position()); err != nil || !slices.Equal(got, m.records[5:]) {
		t.Errorf("%d records, %v", len(got), err)
	}
	must(t, out.Send(io.Discard))
	out.Close()
	must(t, m.startSnapshot()())
	if _, err := m.readAfter(out.Position()); !errors.Is(err, journal.ErrGone) {
		t.Errorf("after Close: %v", err)
	}
}

// The records that are replaced span several log files.
func TestPowerLossWhileRecordsAreReplaced(t *testing.T) {
	start := disktest.New()
	m := mustOpen(t, start, inGroup)
	old, err := m.put(1, 1, "a", 14)
	must(t, errors.Join(err, m.Close()))
	disktest.Sweep(t, start.Copy, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
		var replacements []string
		m, err := openModel(fs, inGroup)
		if err == nil {
			replacements, err = m.put(4, 2, "b", 5)
			defer func() { _ = m.Close() }()
		}
		for populate := range uint64(4) {
			after := mustOpen(t, fs.Copy().PowerLoss(uint64(4*n)+populate))
			if replaced := slices.Concat(old[:3], replacements); err == nil {
				expectRecords(t, after.records, replaced, len(replaced))
			} else if after.Bounds().Last.Term == 2 {
				expectRecords(t, after.records, replaced, 4)
			} else {
				expectRecords(t, after.records, old, 3)
			}
		}
	})
}

func TestACommittedRecordIsNotReplaced(t *testing.T) {
	m := mustOpen(t, disktest.New(), inGroup)
	_, err := m.put(1, 1, "a", 3)
	must(t, err)
	m.Commit(2)
	_, err = m.put(2, 2, "b", 1)
	expectError(t, err, "record 2 has committed")
}

func sentSnapshot(t *testing.T, count int) (sent []byte, records []string) {
	t.Helper()
	source := mustOpen(t, disktest.New())
	must(t, errors.Join(source.fill("s", count), source.startSnapshot()()))
	out, err := source.ExportSnapshot()
	must(t, err)
	defer out.Close()
	var buffer bytes.Buffer
	must(t, out.Send(&buffer))
	return buffer.Bytes(), source.records
}

func (m *model) install(sent []byte) error {
	if err := m.BeginReplication(); err != nil {
		return err
	}
	in, err := m.Receive(bytes.NewReader(sent))
	if err != nil {
		return err
	}
	defer in.Close()
	return in.Install()
}

func TestPowerLossWhileASnapshotIsInstalled(t *testing.T) {
	start, old := closedDirectory(t)
	for _, count := range []int{2, len(old) + 2} { // The new history may be the shorter.
		sent, all := sentSnapshot(t, count)
		all = append(all, record("n", count+1), record("n", count+2))
		disktest.Sweep(t, start.Copy, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
			promised := 0
			if m, err := openModel(fs); err == nil {
				defer func() { _ = m.Close() }()
				if m.install(sent) == nil {
					promised = count
					if _, err := m.put(uint64(count+1), m.Bounds().Last.Term, "n", 2); err == nil {
						promised = len(all)
					}
				}
			}
			for populate := range uint64(4) {
				if after := mustOpen(t, fs.Copy().PowerLoss(uint64(4*n)+populate)); promised > 0 || !slices.Equal(after.records, old) {
					expectRecords(t, after.records, all, max(promised, count))
				}
			}
		})
	}
}

func TestASnapshotThatIsOvertakenIsNotPublished(t *testing.T) {
	fs := disktest.New()
	m := mustOpen(t, fs)
	must(t, m.fill("a", 3))
	finish := m.startSnapshot()
	sent, records := sentSnapshot(t, 6)
	must(t, m.install(sent))
	expectError(t, finish(), "replaced meanwhile")
	expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, records, len(records))
}

func TestADamagedSnapshotStreamIsRefused(t *testing.T) {
	m := mustOpen(t, disktest.New())
	sent, _ := sentSnapshot(t, 1)
	for i := range sent {
		flipped := bytes.Clone(sent)
		flipped[i] ^= 1
		if m.install(flipped) == nil || m.install(sent[:i]) == nil {
			t.Fatalf("damage at byte %d went unnoticed", i)
		}
	}
	must(t, m.install(sent))
}

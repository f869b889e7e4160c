package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

const (
	testDir          = "data"
	testLogFileBytes = 2048
)

// model stands in for the engine: its state is the list of all records, and a
// snapshot holds each of them as a chunk.
type model struct {
	*Store
	records  []string
	released int
	woken    signal
	log      bytes.Buffer
}

func openModel(fs disk.FS, adjust ...func(*Options)) (*model, error) {
	m := &model{woken: make(signal, 1)}
	o := Options{
		FS: fs, Dir: testDir, LogFileBytes: testLogFileBytes, Wake: m.woken.send,
		Logger: slog.New(slog.NewTextHandler(&m.log, nil)),
		Apply: func(effects []byte) error {
			m.records = append(m.records, string(effects))
			return nil
		},
	}
	for _, change := range adjust {
		change(&o)
	}
	var err error
	m.Store, err = Open(context.Background(), o)
	m.released = len(m.records)
	return m, err
}

func mustOpen(t testing.TB, fs disk.FS, adjust ...func(*Options)) *model {
	t.Helper()
	m, err := openModel(fs, adjust...)
	must(t, err)
	t.Cleanup(func() { _ = m.Close() })
	return m
}

func withPolicy(policy SyncPolicy) func(*Options) { return func(o *Options) { o.Policy = policy } }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// write appends a record as the engine does, and waits for its release.
func (m *model) write(record string) error {
	if err := m.EnsureRoom(len(record)); err != nil {
		return err
	}
	m.records = append(m.records, record)
	if err := m.Append([]byte(record)); err != nil {
		return err
	}
	for {
		released, err := m.Released()
		if released == m.Last() {
			m.released = len(m.records)
			return err
		} else if err != nil {
			return err
		}
		<-m.woken
	}
}

// record returns a payload that differs with tag and number. A few are larger than a log file.
func record(tag string, number int) string {
	size := []int{10, 700, 90, 1300, 40, 300, 2 * testLogFileBytes}[number%7]
	return fmt.Sprintf("%s%d:%s", tag, number, strings.Repeat(tag, size/len(tag)))
}

// fill writes records, letting the spare log file catch up so that the log rotates.
func (m *model) fill(tag string, count int) error {
	for range count {
		m.awaitSpare()
		if err := m.write(record(tag, len(m.records))); err != nil {
			return err
		}
	}
	return nil
}

// awaitSpare gives up after a while, since a fault may keep the spare from coming.
func (m *model) awaitSpare() {
	for range 2000 {
		m.mu.Lock()
		ready := m.spare != nil
		m.mu.Unlock()
		if ready || m.failed() != nil {
			return
		}
		runtime.Gosched()
	}
}

// startSnapshot returns the rest of the job, which may run on another goroutine.
func (m *model) startSnapshot() (finish func() error) {
	snapshot, records := m.StartSnapshotAt(m.Bounds().Last), slices.Clone(m.records)
	return func() error {
		for _, record := range records {
			if err := snapshot.Write([]byte(record)); err != nil {
				snapshot.Abort()
				return err
			}
		}
		return snapshot.Commit()
	}
}

// expectRecords fails unless got starts with the first least records of all, and holds nothing but all's.
func expectRecords(t testing.TB, got, all []string, least int) {
	t.Helper()
	if len(got) < least || len(got) > len(all) || !slices.Equal(got, all[:len(got)]) {
		t.Fatalf("recovered %d records %.8q; want the first %d to %d of %.8q", len(got), got, least, len(all), all)
	}
}

func expectError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one with %q", parts)
	}
	expectText(t, err.Error(), parts...)
}

func expectText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from: %s", part, text)
		}
	}
}

// closedDirectory returns a cleanly closed directory with a snapshot and several log files.
func closedDirectory(t testing.TB) (*disktest.FS, []string) {
	t.Helper()
	fs := disktest.New()
	m := mustOpen(t, fs, func(o *Options) { o.LogFileBytes = 400 })
	for i := range 12 {
		for m.awaitSpare(); m.spareNumber() == 0; {
			<-m.woken
		}
		if i == 3 {
			must(t, m.startSnapshot()())
			continue
		}
		must(t, m.write(fmt.Sprintf("record %d", len(m.records)+1)))
	}
	must(t, m.Close())
	return fs.Kill(), m.records
}

func (m *model) spareNumber() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.spare == nil {
		return 0
	}
	return m.spare.number
}

func pathOf(name string) string { return directory{path: testDir}.join(name) }

func listOf(t testing.TB, fs disk.FS) listing {
	t.Helper()
	found, err := directory{fs, testDir}.list()
	must(t, err)
	return found
}

func readFile(t testing.TB, fs disk.FS, name string) []byte {
	t.Helper()
	file, err := fs.Open(pathOf(name))
	must(t, err)
	size, err := file.Size()
	must(t, err)
	contents := make([]byte, size)
	_, err = file.ReadAt(contents, 0)
	must(t, err)
	must(t, file.Close())
	return contents
}

func writeFile(t testing.TB, fs disk.FS, name string, contents []byte) {
	t.Helper()
	must(t, fs.MkdirAll(testDir))
	file, err := fs.Create(pathOf(name))
	must(t, err)
	_, err = file.WriteAt(contents, 0)
	must(t, err)
	must(t, file.Sync())
	must(t, file.Close())
	must(t, fs.SyncDir(testDir))
}

// nonsense is a record that runCheck cannot apply.
const nonsense = "nonsense"

func runCheck(fs disk.FS, repair bool) (string, error) {
	var report strings.Builder
	err := Check(context.Background(), CheckOptions{
		FS: fs, Dir: testDir, Repair: repair, Report: &report, Logger: slog.New(slog.DiscardHandler),
		NewState: func() func([]byte) error {
			return func(effects []byte) error {
				if string(effects) == nonsense {
					return errors.New("no such key")
				}
				return nil
			}
		},
	})
	return report.String(), err
}

package migration

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/engine/internal/values/zsets"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/internal/system/clock"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

const (
	dataDir  = "/new/data"
	exported = "/new/dump.rdb"
	keyCount = 300
)

func newJob(files disk.FS) Job {
	return Job{
		FS: files, Dir: dataDir, Logger: slog.New(slog.DiscardHandler), Clock: clock.System(),
		Modules: func(*keyspace.Keyspace) []command.Module {
			modules := []command.Module{hashes.Module(), sets.Module(), zsets.Module()}
			return append(modules, payloads.Module(modules...))
		},
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sourceOf(t testing.TB, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "source")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

// sample is an RDB file of several chunks, in which one value is large.
func sample(t *testing.T) string {
	var data bytes.Buffer
	w := rdb.NewWriter(&data, 0)
	for i := range keyCount {
		size := 1000
		if i == 0 {
			size = 100000
		}
		must(t, w.Write(rdb.Key{Name: fmt.Append(nil, i)}, plain.String(make([]byte, size))))
	}
	must(t, w.Finish())
	return sourceOf(t, data.Bytes())
}

func storedKeys(files disk.FS) (int, error) {
	j := newJob(files)
	space := j.newDataset().space
	err := store.Read(context.Background(), files, dataDir, j.Logger, space.Apply)
	return space.DB(0).Len(), err
}

func contentsOf(t *testing.T, files disk.FS, path string) []byte {
	t.Helper()
	file, err := files.Open(path)
	must(t, err)
	size, err := file.Size()
	must(t, err)
	data, err := io.ReadAll(io.NewSectionReader(file, 0, size))
	must(t, errors.Join(err, file.Close()))
	return data
}

func requireNoFiles(t *testing.T, files disk.FS) {
	t.Helper()
	if names, _ := files.List(dataDir); len(names) > 0 {
		t.Fatalf("the import left %q", names)
	}
}

func TestAnImportThatLosesPowerLeavesAllOrNothing(t *testing.T) {
	source, whole := sample(t), disktest.New()
	must(t, newJob(whole).Import(t.Context(), source))
	for at := 1; at <= whole.Operations()+1; at++ {
		files := disktest.New()
		files.CrashAt(at)
		reported := newJob(files).Import(t.Context(), source)
		files = files.PowerLoss(uint64(at % 3 * at))
		if _, err := storedKeys(files); err != nil && reported != nil {
			must(t, newJob(files).Import(t.Context(), source))
		}
		if keys, err := storedKeys(files); keys != keyCount || err != nil {
			t.Fatalf("after a crash at operation %d: %d keys, %v", at, keys, err)
		}
	}
}

func TestAFullDiskUndoesAnImport(t *testing.T) {
	files := disktest.New()
	files.SetCapacity(200000)
	if err := newJob(files).Import(t.Context(), sample(t)); !disk.IsFull(err) {
		t.Fatalf("got %v", err)
	}
	requireNoFiles(t, files)
}

// hasty is a clock on which a second passes between any two readings.
type hasty struct {
	clock.Clock
	elapsed time.Duration
}

func (h *hasty) Elapsed() time.Duration {
	h.elapsed += time.Second
	return h.elapsed
}

func TestAnInterruptionUndoesAnImport(t *testing.T) {
	for _, phase := range []string{"reading", "writing"} {
		ctx, cancel := context.WithCancel(t.Context())
		j, root := newJob(disk.OS()), t.TempDir()
		j.Dir = filepath.Join(root, dataDir)
		j.Clock = &hasty{Clock: j.Clock}
		var log strings.Builder
		j.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Value.String() == phase {
				cancel()
			}
			return a
		}}))
		if err := j.Import(ctx, sample(t)); !errors.Is(err, context.Canceled) {
			t.Errorf("while %s: got %v", phase, err)
		}
		cancel()
		if want := "msg=reading bytes=131072 percent=32"; !strings.Contains(log.String(), want) {
			t.Errorf("%q is missing from:\n%s", want, &log)
		}
		if names, err := j.FS.List(root); len(names) > 0 || err != nil {
			t.Errorf("while %s: the import left %q, %v", phase, names, err)
		}
	}
}

func TestAnExportAppearsWholeOrNotAtAll(t *testing.T) {
	const older = "an older export"
	source := sample(t)
	for at, done := 1, false; !done; at++ {
		for _, powerLoss := range []bool{false, true} {
			files := disktest.New()
			must(t, newJob(files).Import(t.Context(), source))
			must(t, disk.ReplaceFile(files, exported, func(w io.Writer) error { _, err := io.WriteString(w, older); return err }))
			fault := files.Operations() + at
			if powerLoss {
				files.CrashAt(fault)
			} else {
				files.FailAt(fault, errors.New("injected"))
			}
			reported := newJob(files).Export(t.Context(), exported)
			done = files.Operations() < fault
			files = files.PowerLoss(uint64(at % 3 * at))

			data, keys := contentsOf(t, files, exported), 0
			if string(data) == older && reported != nil {
				continue
			}
			d := newJob(files).newDataset()
			_, err := rdb.Read(bytes.NewReader(data), d.types.Builder(d.settings), func(rdb.Key, payloads.Built) error { keys++; return nil })
			if keys != keyCount || err != nil {
				t.Fatalf("after a fault at operation %d (reported: %v): %d keys, %v", at, reported, keys, err)
			}
		}
	}
}

// FuzzImport takes input through the real value types: whatever goes in must come out, and go in again.
func FuzzImport(f *testing.F) {
	var data bytes.Buffer
	w := rdb.NewWriter(&data, 0)
	must(f, w.Write(rdb.Key{Name: []byte("s"), ExpiresAt: 1 << 50}, plain.Set(func(yield func([]byte) bool) { yield([]byte("1")) })))
	must(f, w.Write(rdb.Key{Name: []byte("z")}, plain.SortedSet(func(yield func([]byte, float64) bool) {
		_ = yield([]byte("a"), 1) && yield([]byte("b"), 2)
	})))
	must(f, w.Finish())
	clear(data.Bytes()[data.Len()-8:]) // no checksum, so that changed bytes get further
	f.Add(append(data.Bytes(), "*4\r\n$4\r\nHSET\r\n$1\r\nh\r\n$1\r\nf\r\n$1\r\nv\r\n"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		files := disktest.New()
		if newJob(files).Import(t.Context(), sourceOf(t, data)) != nil {
			requireNoFiles(t, files)
			return
		}
		must(t, newJob(files).Export(t.Context(), exported))
		must(t, newJob(disktest.New()).Import(t.Context(), sourceOf(t, contentsOf(t, files, exported))))
	})
}

func TestASourceThatIsStillBeingWrittenIsRefused(t *testing.T) {
	files, source := disktest.New(), sample(t)
	j := newJob(files)
	j.Clock = &hasty{Clock: j.Clock}
	j.Logger = slog.New(slog.NewTextHandler(io.Discard, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Value.String() == "reading" {
			must(t, os.Chtimes(source, time.Time{}, time.Now().Add(time.Minute)))
		}
		return a
	}}))
	if err := j.Import(t.Context(), source); err == nil || !strings.Contains(err.Error(), "Redis is still writing") {
		t.Fatalf("got %v", err)
	}
	requireNoFiles(t, files)
}

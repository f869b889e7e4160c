package store

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func writeTwoChunks(write func([]byte) error) error {
	return errors.Join(write([]byte("a")), write([]byte("b")))
}

func chunksIn(t *testing.T, files disk.FS) (chunks string, err error) {
	s, err := Open(t.Context(), Options{FS: files, Dir: "/data", LogFileBytes: 1 << 16, Apply: func(effects []byte) error {
		chunks += string(effects)
		return nil
	}})
	if err != nil {
		return "", err
	}
	return chunks, s.Close()
}

func TestCreateIsAllOrNothingAcrossACrash(t *testing.T) {
	for at, finished := 1, false; !finished; at++ {
		files := disktest.New()
		files.CrashAt(at)
		finished = Create(files, "/data", writeTwoChunks) == nil
		for populate := range uint64(8) {
			chunks, err := chunksIn(t, files.PowerLoss(populate))
			if chunks == "ab" {
				continue
			}
			if finished || chunks != "" {
				t.Fatalf("crash at %d, seed %d: found %q, %v", at, populate, chunks, err)
			}
			again := files.PowerLoss(populate)
			createErr := Create(again, "/data", writeTwoChunks)
			if chunks, err := chunksIn(t, again); chunks != "ab" {
				t.Fatalf("crash at %d, seed %d: a second import gives %q, %v, %v", at, populate, chunks, createErr, err)
			}
		}
	}
}

func TestAnInterruptedImportStopsTheStart(t *testing.T) {
	files := disktest.New()
	var after *disktest.FS
	_ = Create(files, "/data", func(write func([]byte) error) error {
		after = files.PowerLoss(0)
		return writeTwoChunks(write)
	})
	if _, err := chunksIn(t, after); !errors.Is(err, errImportInterrupted) {
		t.Fatalf("got %v", err)
	}
}

func TestAFailedCreateLeavesNothing(t *testing.T) {
	for at := 1; ; at++ {
		files := disktest.New()
		if err := files.MkdirAll("/data"); err != nil {
			t.Fatal(err)
		}
		at := files.Operations() + at
		files.FailAt(at, disktest.ErrIO)
		err := Create(files, "/data", writeTwoChunks)
		if files.Operations() < at {
			break
		}
		if names, _ := files.List("/data"); err != nil && len(names) > 0 {
			t.Fatalf("a failure at %d (%v) left %q", at, err, names)
		}
	}
	root := t.TempDir()
	err := Create(disk.OS(), filepath.Join(root, "a", "b"), func(func([]byte) error) error { return disktest.ErrIO })
	if left, _ := os.ReadDir(root); !errors.Is(err, disktest.ErrIO) || len(left) > 0 {
		t.Fatalf("got %v, and %v is left", err, left)
	}
}

func TestReadChangesNothing(t *testing.T) {
	files := disktest.New()
	if err := Create(files, "/data", writeTwoChunks); err != nil {
		t.Fatal(err)
	}
	files.Intercept(func(op disktest.Operation) error {
		if !slices.Contains([]disktest.OpKind{disktest.OpList, disktest.OpLock, disktest.OpOpen, disktest.OpRead}, op.Kind) {
			t.Errorf("Read did %v", op)
		}
		return nil
	})
	chunks := ""
	err := Read(t.Context(), files, "/data", slog.New(slog.DiscardHandler), func(effects []byte) error {
		chunks += string(effects)
		return nil
	})
	if chunks != "ab" || err != nil {
		t.Fatalf("got %q, %v", chunks, err)
	}
}

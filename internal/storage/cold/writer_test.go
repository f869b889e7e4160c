package cold

import (
	"encoding/binary"
	"errors"
	"log/slog"
	"strings"
	"syscall"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func newStore(t *testing.T, files *disktest.FS) *Store {
	t.Helper()
	must(t, files.MkdirAll("data"))
	s := New(Options{FS: files, Dir: "data", Logger: slog.New(slog.DiscardHandler), Wake: func() {}})
	t.Cleanup(s.Close)
	return s
}

func TestOnlyAShortageInSyncingTheDirectoryPasses(t *testing.T) {
	for _, c := range []struct {
		op     disktest.OpKind
		fault  error
		passes bool
	}{
		{disktest.OpSyncDir, syscall.EMFILE, true},
		{disktest.OpSyncDir, disktest.ErrIO, false},
		{disktest.OpSync, syscall.ENOSPC, false},
	} {
		files := disktest.New()
		s := newStore(t, files)
		files.Intercept(func(op disktest.Operation) error {
			if op.Kind == c.op {
				return c.fault
			}
			return nil
		})
		x := s.Put([]byte("block"))
		s.BeginTrace()
		if err := s.Sync(); !errors.Is(err, c.fault) {
			t.Fatalf("%+v: the first try gives %v", c, err)
		}
		files.Intercept(nil)
		if err := s.Sync(); (err == nil) != c.passes {
			t.Fatalf("%+v: the second try gives %v", c, err)
		}
		if id := s.Refer(x); c.passes {
			after := newStore(t, files.PowerLoss(0))
			x.File = after.Adopt(id)
			_, err := after.ReadDirect(x)
			must(t, err)
		}
	}
}

func TestANewerSegmentIsRefusedByName(t *testing.T) {
	files := disktest.New()
	s := newStore(t, files)
	x := s.Put([]byte("block"))
	s.BeginTrace()
	must(t, s.Sync())
	path := s.path(s.Refer(x))
	file, err := files.Edit(path)
	must(t, err)
	newer := binary.LittleEndian.AppendUint32([]byte(magic), version+1)
	_, err = file.WriteAt(binary.LittleEndian.AppendUint32(newer, checksum(newer)), 0)
	must(t, errors.Join(err, file.Close()))
	if err := s.RepairHeaders(); !errors.Is(err, errNewer) || !strings.Contains(err.Error(), path) || s.Damaged() {
		t.Errorf("got %v", err)
	}
}

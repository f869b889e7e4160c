//go:build unix

package disk

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestThePathToADirectoryIsSyncedWhoeverMadeIt(t *testing.T) {
	root, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	made := filepath.Join(root, "made", "by hand")
	must(t, os.MkdirAll(made, dirMode))
	must(t, os.Symlink(made, filepath.Join(root, "link")))
	var synced []string
	must(t, makeDirs(filepath.Join(root, "link", "new", "data"), func(dir string) error {
		synced = append(synced, dir)
		return syncDir(dir)
	}))
	if want := []string{filepath.Join(made, "new"), made, filepath.Dir(made), root}; len(synced) < len(want) || !slices.Equal(synced[:len(want)], want) {
		t.Errorf("synced %q, want %q first", synced, want)
	}
	for fault, fails := range map[error]bool{unix.EIO: true, unix.ENOSPC: true, unix.EACCES: false, unix.EINVAL: false} {
		if err := makeDirs(made, func(string) error { return fault }); (err != nil) != fails {
			t.Errorf("a sync that ends with %v gives %v", fault, err)
		}
	}
}

func TestALockIsExclusiveAndOpenForWriting(t *testing.T) {
	dir := t.TempDir()
	held, err := OS().Lock(dir)
	must(t, err)
	if flags, err := unix.FcntlInt(held.(osLock).Fd(), unix.F_GETFL, 0); err != nil || flags&unix.O_ACCMODE != unix.O_RDWR {
		t.Errorf("its flags are %o: %v", flags, err)
	}
	if _, err := OS().Lock(dir); !errors.Is(err, ErrLocked) {
		t.Errorf("a second lock gives %v", err)
	}
	must(t, held.Close())

	must(t, os.Chmod(filepath.Join(dir, LockName), 0o400))
	held, err = OS().Lock(dir)
	must(t, err)
	must(t, held.Close())
}

func TestALockFileThatHasBeenRemovedLocksNothing(t *testing.T) {
	for _, replaced := range []bool{false, true} {
		path := filepath.Join(t.TempDir(), LockName)
		late, err := os.Create(path)
		must(t, err)
		must(t, os.Remove(path))
		if replaced {
			must(t, os.WriteFile(path, nil, fileMode))
		}
		if err := lockByName(late); !errors.Is(err, ErrLocked) {
			t.Errorf("replaced %v: %v", replaced, err)
		}
		must(t, late.Close())
	}
}

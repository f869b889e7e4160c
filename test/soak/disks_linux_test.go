package soak

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var useTmpfs = flag.Bool("tmpfs", true, "give each node a tmpfs, where the system allows it; otherwise use the disk, and fill it by a limit on the size of files")

// insideVariable is set for the copy of this program that has mounts of its own.
const insideVariable = "SOAK_IN_NAMESPACE"

// TestMain runs the tests in a user and mount namespace if it can. Mounting there needs no privileges, is seen by nobody else, and ends with the process.
func TestMain(m *testing.M) {
	flag.Parse()
	if *useTmpfs && os.Getenv(insideVariable) == "" {
		runtime.LockOSThread() // Pdeathsig goes by the thread.
		inner := exec.Command("/proc/self/exe", os.Args[1:]...)
		inner.Env, inner.Stdout, inner.Stderr = append(os.Environ(), insideVariable+"=1"), os.Stdout, os.Stderr
		inner.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		}
		if inner.Start() == nil {
			_ = inner.Wait() // the outcome is in ProcessState
			os.Exit(inner.ProcessState.ExitCode())
		}
	}
	os.Exit(m.Run())
}

// disk is the space under one node.
type disk interface {
	fmt.Stringer
	// shrink takes away the room that there is now. Writes of the size returned soon use up what the node has set aside.
	shrink() (writeBytes int)
	release()
}

// newDisk is called before the node first starts.
func newDisk(t *testing.T, node *harness.Server) disk {
	if os.Getenv(insideVariable) == "" || unix.Mount("soak", node.Dir, "tmpfs", 0, tmpfsRoom) != nil {
		return fileLimit{t, node}
	}
	t.Cleanup(func() { must(t, unix.Unmount(node.Dir, unix.MNT_DETACH)) })
	return tmpfs{t, node.Dir}
}

const tmpfsRoom = "size=512m"

type tmpfs struct {
	t   *testing.T
	dir string
}

func (tmpfs) String() string { return "a tmpfs that shrinks until writes get ENOSPC" }

func (d tmpfs) shrink() int {
	var space unix.Statfs_t
	must(d.t, unix.Statfs(d.dir, &space))
	err := unix.Mount("", d.dir, "", unix.MS_REMOUNT, fmt.Sprint("nr_blocks=", space.Blocks-space.Bfree))
	if !errors.Is(err, unix.EINVAL) { // The node has just taken more, and the next shrink will do.
		must(d.t, err)
	}
	return 64 << 10
}

func (d tmpfs) release() { must(d.t, unix.Mount("", d.dir, "", unix.MS_REMOUNT, tmpfsRoom)) }

// fileLimit refuses only files larger than any that the node has, since a write to space that it has reserved must not fail. A restart lifts it.
type fileLimit struct {
	t    *testing.T
	node *harness.Server
}

func (fileLimit) String() string { return "a limit on the size of files, and no real ENOSPC" }

func (d fileLimit) shrink() int {
	largest := int64(mebibyte)
	for _, size := range files(d.t, d.node.Dir) {
		largest = max(largest, size)
	}
	d.node.LimitFiles(uint64(largest))
	return int(largest)
}

func (d fileLimit) release() {
	if !d.node.Exited() {
		d.node.LimitFiles(unix.RLIM_INFINITY)
	}
}

// files returns the size of each file in a folder that is in use.
func files(t *testing.T, dir string) map[string]int64 {
	list, err := os.ReadDir(dir)
	must(t, err)
	sizes := map[string]int64{}
	for _, file := range list {
		if info, err := file.Info(); err == nil { // or it has gone meanwhile
			sizes[file.Name()] = info.Size()
		}
	}
	return sizes
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

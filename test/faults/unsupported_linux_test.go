package faults_test

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// failCalls has system calls fail in the programs that the test starts from now on, as they do on a file system that lacks them.
// The filter is on the test's own thread, which ends with it.
func failCalls(t *testing.T, errno unix.Errno, calls ...uint32) {
	t.Helper()
	harness.Binary(t) // The compiler must not inherit the filter.
	runtime.LockOSThread()
	filter := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}} // the call's number
	for _, call := range calls {
		filter = append(filter,
			unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: call, Jf: 1},
			unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(errno)})
	}
	filter = append(filter, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW})
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	must(t, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(program))); errno != 0 {
		t.Skipf("this system has no seccomp filters: %v", errno)
	}
}

// On Linux the broker uses fsync for directories, and fdatasync for files.
func TestAFileSystemNeedNotSyncDirectoriesOrReserveSpace(t *testing.T) {
	for _, errno := range []unix.Errno{unix.EINVAL, unix.ENOTSUP} {
		t.Run(unix.ErrnoName(errno), func(t *testing.T) {
			failCalls(t, errno, unix.SYS_FSYNC, unix.SYS_FALLOCATE)
			server := harness.StartMillrace(t, "--stream-memory", "64kb")
			client := server.Client()
			for i := range 50 {
				client.Must("XADD", "s", "*", "body", strings.Repeat(fmt.Sprint(i), 20_000))
			}
			backup := filepath.Join(t.TempDir(), "backup")
			runOffline(t, 0, "backup", "--url", "redis://"+server.Addr(), backup)
			expectText(t, runOffline(t, 0, "restore", "--dir", t.TempDir(), backup), "is sound")
			server.Crash()
			expectReply(t, server.Client(), "50", "XLEN", "s")
			server.Stop()
		})
	}
}

func TestAFileSystemWithoutLocksOrSyncsIsRefusedWithTheReason(t *testing.T) {
	for reason, call := range map[string]uint32{"without file locks": unix.SYS_FLOCK, "cannot make a file durable": unix.SYS_FDATASYNC} {
		t.Run(reason, func(t *testing.T) {
			failCalls(t, unix.ENOSYS, call)
			expectText(t, refusal(t, harness.NewMillrace(t)), reason, "choose a directory on another")
		})
	}
}

package main

import (
	"os"
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func syncData(file *os.File) error { return unix.Fdatasync(int(file.Fd())) }

// The kernel's seccomp_notif and seccomp_notif_resp.
type (
	heldCall struct {
		id uint64
		_  [72]byte
	}
	callVerdict struct {
		id    uint64
		_     [12]byte
		flags uint32
	}
)

// delaySyncs holds back each fsync and fdatasync of the calling goroutine, and of the programs that it starts from now on.
// The calls then go ahead, and no other call is slowed. It needs Linux 5.19, and no privilege.
func delaySyncs(t *trial, delay time.Duration) {
	runtime.LockOSThread() // never undone: the filter is the thread's for good, so the thread must end with the trial
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FSYNC, Jt: 2},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FDATASYNC, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	t.check(unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	// As with a real sync, a signal does not end the wait. Nor does the filter bring slower speculation with it.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV | unix.SECCOMP_FILTER_FLAG_SPEC_ALLOW
	fd, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		t.Fatalf("install a seccomp filter: %v", errno)
	}
	t.check(unix.SetNonblock(int(fd), true))
	listener := os.NewFile(fd, "seccomp")
	t.Cleanup(func() { _ = listener.Close() })
	calls, err := listener.SyscallConn()
	t.check(err)

	release := func(call heldCall) {
		if err := sleepPrecisely(delay); err != nil {
			t.Errorf("delay a sync: %v", err)
		}
		verdict := callVerdict{id: call.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
		_ = calls.Control(func(fd uintptr) { ioctl(fd, unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&verdict)) }) // fails once the trial is over
	}
	go func() {
		_ = calls.Read(func(fd uintptr) (done bool) { // until the listener is closed
			for isReadable(fd) {
				var call heldCall
				if ioctl(fd, unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&call)) {
					go release(call)
				}
			}
			return false
		})
	}()
}

// ioctl reports success. A held call vanishes if its process is killed.
func ioctl(fd, request uintptr, argument unsafe.Pointer) bool {
	for {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(argument)); errno != unix.EINTR {
			return errno == 0
		}
	}
}

func isReadable(fd uintptr) bool {
	polled := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
	for {
		if _, err := unix.Poll(polled, 0); err == nil {
			return polled[0].Revents&unix.POLLIN != 0
		}
	}
}

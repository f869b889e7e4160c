package remote

import (
	"io/fs"
	"net"
	"os"
	"syscall"
	"testing"
)

func TestOutages(t *testing.T) {
	reset := os.NewSyscallError("read", syscall.ECONNRESET)
	for _, err := range []error{&net.OpError{Op: "read", Err: reset}, reset, net.ErrClosed, os.ErrDeadlineExceeded} {
		if !isUnreachable(err) {
			t.Errorf("%v is not taken for an outage", err)
		}
	}
	if err := (&fs.PathError{Op: "write", Path: "/dev/stdout", Err: syscall.EPIPE}); isUnreachable(err) {
		t.Errorf("%v is taken for an outage", err)
	}
}

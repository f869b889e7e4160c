//go:build unix

package consume

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// hasLostItsReader reports whether output is a pipe or terminal whose other end has been closed.
func hasLostItsReader(output io.Writer) bool {
	file, isFile := output.(*os.File)
	if !isFile {
		return false
	}
	polled := []unix.PollFd{{Fd: int32(file.Fd()), Events: unix.POLLOUT}}
	_, err := unix.Poll(polled, 0)
	return err == nil && polled[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0
}

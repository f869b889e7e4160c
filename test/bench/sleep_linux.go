package main

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// sleepPrecisely waits on a timer of the kernel. time.Sleep can be a millisecond late, and spinning would take a core from the server.
func sleepPrecisely(d time.Duration) error {
	if d <= 0 {
		return nil
	}
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return err
	}
	timer := os.NewFile(uintptr(fd), "timer")
	if err = unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil); err == nil {
		_, err = timer.Read(make([]byte, 8))
	}
	return errors.Join(err, timer.Close())
}

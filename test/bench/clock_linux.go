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
	err = unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
	if err == nil {
		_, err = timer.Read(make([]byte, 8))
	}
	return errors.Join(err, timer.Close())
}

// processTime reads the clock of all of a process's threads, which is finer than the ticks in /proc.
func processTime(pid int) (time.Duration, error) {
	const scheduledTime = 2
	var now unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|scheduledTime), &now) // the ID that clock_getcpuclockid gives
	return time.Duration(now.Nano()), err
}

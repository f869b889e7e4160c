//go:build unix

package guard

import (
	"errors"
	"fmt"
	"os/exec"
	"syscall"
	"time"
)

// signalCode, plus a signal's number, is the status with which a shell ends when that signal has ended its command.
const signalCode = 128

// family is a program, which leads a process group, and all that it has started.
type family struct{ pid int }

func startFamily(cmd *exec.Cmd) (*family, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := keepHold(cmd.SysProcAttr); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return &family{cmd.Process.Pid}, nil
}

func (f *family) terminate() {
	f.signal(syscall.SIGTERM)
	f.signal(syscall.SIGCONT) // One that is stopped would not see the first.
}

func (f *family) kill() { f.signal(syscall.SIGKILL) }

// wait sends the program's exit, and closes the channel when the rest have gone too.
func (f *family) wait(exited chan<- Exit) {
	defer close(exited)
	for {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, 0, nil)
		if pid == f.pid {
			exited <- exitOf(status)
		}
		if errors.Is(err, syscall.ECHILD) {
			break
		}
	}
	for syscall.Kill(-f.pid, 0) == nil { // where orphans do not become the guard's children
		time.Sleep(killPause)
	}
}

func exitOf(status syscall.WaitStatus) Exit {
	exit, cause := Exit{Code: status.ExitStatus()}, syscall.Signal(status.ExitStatus()-signalCode)
	exit.Text = fmt.Sprint("exit status ", exit.Code)
	if status.Signaled() {
		exit.Text, cause = "signal: "+status.Signal().String(), status.Signal()
	}
	exit.Stopped = cause == syscall.SIGINT || cause == syscall.SIGTERM
	return exit
}

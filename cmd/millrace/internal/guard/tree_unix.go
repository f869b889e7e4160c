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

// processTree is a program, which leads a process group, and all that it has started.
type processTree struct{ pid int }

func startTree(cmd *exec.Cmd) (*processTree, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := adoptOrphans(cmd.SysProcAttr); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return &processTree{cmd.Process.Pid}, nil
}

func (t *processTree) terminate() {
	t.signal(syscall.SIGTERM)
	t.signal(syscall.SIGCONT) // One that is stopped would not see the first.
}

func (t *processTree) kill() { t.signal(syscall.SIGKILL) }

// wait sends the program's exit, and closes the channel when the rest have gone too.
func (t *processTree) wait(exited chan<- Exit) {
	defer close(exited)
	for {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, 0, nil)
		if pid == t.pid {
			exited <- exitOf(status)
		}
		if errors.Is(err, syscall.ECHILD) {
			break
		}
	}
	for syscall.Kill(-t.pid, 0) == nil { // where orphans do not become the guard's children
		time.Sleep(killPause)
	}
}

func exitOf(status syscall.WaitStatus) Exit {
	exit := Exit{Code: status.ExitStatus()}
	cause := syscall.Signal(exit.Code - signalCode)
	exit.Text = fmt.Sprint("exit status ", exit.Code)
	if status.Signaled() {
		cause = status.Signal()
		exit.Text = "signal: " + cause.String()
	}
	exit.Stopped = cause == syscall.SIGINT || cause == syscall.SIGTERM
	return exit
}

package guard

import (
	"encoding/gob"
	"io"
	"os/exec"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// ServeIfGuard does nothing: here a guard is a goroutine, since the system ends a job object's processes with its owner.
func ServeIfGuard() {}

func newGuard(stdout, stderr io.Writer) (*guard, error) {
	theirRequests, requests := io.Pipe()
	reports, theirReports := io.Pipe()
	go serve(theirRequests, theirReports, stdout, stderr)
	return &guard{gob.NewEncoder(requests), gob.NewDecoder(reports), func() { _ = requests.Close() }, 0}, nil
}

// killOrphans is for a guard that has died, which a goroutine does not.
func killOrphans(_, _ int) {}

// pipeDelay is how long a process that is out of reach may keep the program's pipes open.
const pipeDelay = killDelay

// processTree is a program and all that it has started, in a job object.
type processTree struct {
	cmd *exec.Cmd
	job windows.Handle
}

func startTree(cmd *exec.Cmd) (*processTree, error) {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, err
	}
	t := &processTree{cmd, job}
	if err := t.start(); err != nil {
		_ = windows.CloseHandle(job)
		return nil, err
	}
	return t, nil
}

func (t *processTree) start() error {
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err := windows.SetInformationJobObject(t.job, windows.JobObjectExtendedLimitInformation, uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	if err != nil {
		return err
	}
	t.cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP} // which Ctrl-C does not reach
	if err := t.cmd.Start(); err != nil {
		return err
	}
	// This fails for a program that has ended already.
	return t.cmd.Process.WithHandle(func(process uintptr) { _ = windows.AssignProcessToJobObject(t.job, windows.Handle(process)) })
}

// terminate kills, since Windows has nothing like SIGTERM.
func (t *processTree) terminate() { t.kill() }

func (t *processTree) kill() { _ = windows.TerminateJobObject(t.job, 1) } // It may be empty.

// wait sends the program's exit, kills the rest, and closes the channel.
func (t *processTree) wait(exited chan<- Exit) {
	defer close(exited)
	exit := Exit{Code: -1}
	if state, err := t.cmd.Process.Wait(); err != nil {
		exit.Text = err.Error()
	} else {
		exit.Code, exit.Text = state.ExitCode(), state.String()
	}
	exited <- exit
	_ = windows.CloseHandle(t.job)
}

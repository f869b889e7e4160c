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
	theirOrders, orders := io.Pipe()
	reports, theirReports := io.Pipe()
	go serve(theirOrders, theirReports, stdout, stderr)
	return &guard{gob.NewEncoder(orders), gob.NewDecoder(reports), func() { _ = orders.Close() }, 0}, nil
}

// killOrphans is for a guard that has died, which a goroutine does not.
func killOrphans(_, _ int) {}

// pipeDelay is how long a process that is out of reach may keep the program's pipes open.
const pipeDelay = killDelay

// family is a program and all that it has started, in a job object.
type family struct {
	cmd *exec.Cmd
	job windows.Handle
}

func startFamily(cmd *exec.Cmd) (*family, error) {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, err
	}
	f := &family{cmd, job}
	if err := f.start(); err != nil {
		_ = windows.CloseHandle(job)
		return nil, err
	}
	return f, nil
}

func (f *family) start() error {
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err := windows.SetInformationJobObject(f.job, windows.JobObjectExtendedLimitInformation, uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	if err != nil {
		return err
	}
	f.cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP} // which Ctrl-C does not reach
	if err := f.cmd.Start(); err != nil {
		return err
	}
	// This fails for a program that has ended already.
	return f.cmd.Process.WithHandle(func(process uintptr) { _ = windows.AssignProcessToJobObject(f.job, windows.Handle(process)) })
}

// terminate kills, since Windows has no signal that asks.
func (f *family) terminate() { f.kill() }

func (f *family) kill() { _ = windows.TerminateJobObject(f.job, 1) } // It may be empty.

// wait sends the program's exit, kills the rest, and closes the channel.
func (f *family) wait(exited chan<- Exit) {
	defer close(exited)
	exit := Exit{Code: -1}
	if state, err := f.cmd.Process.Wait(); err != nil {
		exit.Text = err.Error()
	} else {
		exit.Code, exit.Text = state.ExitCode(), state.String()
	}
	exited <- exit
	_ = windows.CloseHandle(f.job)
}

//go:build unix

package guard

import (
	"cmp"
	"encoding/gob"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

// name is a guard's only argument, by which it knows what it is.
const name = "millrace-guard"

// The pipes to and from a guard are the files after the standard three.
const requestsFD, reportsFD = 3, 4

func newGuard(stdout, stderr io.Writer) (*guard, error) {
	path, err := ownBinary()
	if err != nil {
		return nil, err
	}
	theirRequests, requests, errRequests := os.Pipe()
	reports, theirReports, errReports := os.Pipe()
	defer closeAll(theirRequests, theirReports)
	cmd := &exec.Cmd{
		Path: path, Args: []string{name}, Stdout: stdout, Stderr: stderr,
		ExtraFiles: []*os.File{theirRequests, theirReports}, SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	err = cmp.Or(errRequests, errReports)
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		closeAll(requests, reports)
		return nil, err
	}
	stop := func() {
		closeAll(requests, reports)
		_ = cmd.Wait() // It ends once its pipes are closed.
	}
	return &guard{gob.NewEncoder(requests), gob.NewDecoder(reports), stop, cmd.Process.Pid}, nil
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close() // Nothing is buffered, and one that was never opened needs no closing.
	}
}

// ServeIfGuard does not return in a process that was started as a guard. It comes first in main.
func ServeIfGuard() {
	if os.Args[0] != name {
		return
	}
	// A guard must outlast its program. The signals are caught, since a program would inherit their being ignored.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	syscall.CloseOnExec(requestsFD)
	syscall.CloseOnExec(reportsFD)
	serve(os.NewFile(requestsFD, "requests"), os.NewFile(reportsFD, "reports"), os.Stdout, os.Stderr)
	os.Exit(0)
}

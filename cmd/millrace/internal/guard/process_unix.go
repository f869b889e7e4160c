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
const ordersFD, reportsFD = 3, 4

func newGuard(stdout, stderr io.Writer) (*guard, error) {
	path, err := ownBinary()
	if err != nil {
		return nil, err
	}
	theirOrders, orders, errOrders := os.Pipe()
	reports, theirReports, errReports := os.Pipe()
	defer closeAll(theirOrders, theirReports)
	cmd := &exec.Cmd{
		Path: path, Args: []string{name}, Stdout: stdout, Stderr: stderr,
		ExtraFiles: []*os.File{theirOrders, theirReports}, SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if err = cmp.Or(errOrders, errReports); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		closeAll(orders, reports)
		return nil, err
	}
	dismiss := func() {
		closeAll(orders, reports)
		_ = cmd.Wait() // It has no more to say.
	}
	return &guard{gob.NewEncoder(orders), gob.NewDecoder(reports), dismiss, cmd.Process.Pid}, nil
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
	syscall.CloseOnExec(ordersFD)
	syscall.CloseOnExec(reportsFD)
	serve(os.NewFile(ordersFD, "orders"), os.NewFile(reportsFD, "reports"), os.Stdout, os.Stderr)
	os.Exit(0)
}

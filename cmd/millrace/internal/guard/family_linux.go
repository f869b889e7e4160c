package guard

import (
	"os"
	"syscall"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// ownBinary is this very program, even once an upgrade has replaced its file.
func ownBinary() (string, error) { return "/proc/self/exe", nil }

// keepHold has orphans become the guard's children. So it finds those too that have left the process group, as timeout(1) and daemons do.
func keepHold(program *syscall.SysProcAttr) error {
	program.Pdeathsig = syscall.SIGKILL
	return unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
}

// signal reaches the process group, and each of the guard's descendants outside it. Any may just have ended.
func (f *family) signal(sig syscall.Signal) {
	_ = syscall.Kill(-f.pid, sig)
	all, _ := procfs.AllProcs()
	children := map[int][]procfs.ProcStat{}
	for _, p := range all {
		if stat, err := p.Stat(); err == nil {
			children[stat.PPID] = append(children[stat.PPID], stat)
		}
	}
	for found := children[os.Getpid()]; len(found) > 0; found = found[1:] {
		p := found[0]
		if p.PGRP != f.pid {
			_ = syscall.Kill(p.PID, sig)
		}
		found = append(found, children[p.PID]...)
		delete(children, p.PID)
	}
}

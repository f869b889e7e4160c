package guard

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// pipeDelay is no limit: no process is left that could keep the program's pipes open.
const pipeDelay = 0

// ownBinary is this very program, even once an upgrade has replaced its file.
func ownBinary() (string, error) { return "/proc/self/exe", nil }

// adoptOrphans has orphans become the guard's children. So it finds those too that have left the process group, as timeout(1) and daemons do.
func adoptOrphans(program *syscall.SysProcAttr) error {
	program.Pdeathsig = syscall.SIGKILL
	return unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
}

// signal reaches the process group, and each of the guard's descendants outside it. Any may just have ended.
// They are listed first, since one whose parent has died is for a moment in no list that has yet to be read.
func (t *processTree) signal(sig syscall.Signal) {
	descendants := childrenOf(os.Getpid())
	for i := 0; i < len(descendants); i++ {
		descendants = append(descendants, childrenOf(descendants[i])...)
	}
	_ = syscall.Kill(-t.pid, sig)
	for _, pid := range descendants {
		if group, err := syscall.Getpgid(pid); err == nil && group != t.pid {
			_ = syscall.Kill(pid, sig)
		}
	}
}

// childrenOf reads only that process's files. A thousand guards may be looking at once.
func childrenOf(pid int) (children []int) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, path := range threads {
		list, _ := os.ReadFile(path)
		for word := range strings.FieldsSeq(string(list)) {
			if child, err := strconv.Atoi(word); err == nil {
				children = append(children, child)
			}
		}
	}
	return children
}

// killOrphans ends what a guard that has died has left in its session.
func killOrphans(guard, program int) {
	_ = syscall.Kill(-program, syscall.SIGKILL)
	all, _ := os.ReadDir("/proc")
	for _, entry := range all {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		if session, _ := unix.Getsid(pid); session == guard {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
	}
}

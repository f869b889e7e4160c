package harness

import "golang.org/x/sys/unix"

// LimitFiles keeps the process from making a file larger than that, or than its hard limit. It stands in for a full disk where nothing can be mounted.
func (p *Process) LimitFiles(bytes uint64) {
	p.t.Helper()
	var limit unix.Rlimit
	must(p.t, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, nil, &limit))
	limit.Cur = min(bytes, limit.Max)
	must(p.t, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, &limit, nil))
}

//go:build unix && !linux

package guard

import (
	"os"
	"syscall"
)

// pipeDelay is how long a process that is out of reach may keep the program's pipes open.
const pipeDelay = killDelay

func ownBinary() (string, error) { return os.Executable() }

// adoptOrphans can do nothing here about a process that leaves the program's process group.
func adoptOrphans(*syscall.SysProcAttr) error { return nil }

func (t *processTree) signal(sig syscall.Signal) { _ = syscall.Kill(-t.pid, sig) } // The group may be empty.

func killOrphans(_, program int) { _ = syscall.Kill(-program, syscall.SIGKILL) }

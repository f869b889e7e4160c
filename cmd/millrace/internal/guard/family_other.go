//go:build unix && !linux

package guard

import (
	"os"
	"syscall"
)

// pipeDelay is how long a process that is out of reach may keep the program's pipes open.
const pipeDelay = killDelay

func ownBinary() (string, error) { return os.Executable() }

// keepHold can do nothing here about a process that leaves the program's process group.
func keepHold(*syscall.SysProcAttr) error { return nil }

func (f *family) signal(sig syscall.Signal) { _ = syscall.Kill(-f.pid, sig) } // The group may be empty.

func killOrphans(_, program int) { _ = syscall.Kill(-program, syscall.SIGKILL) }

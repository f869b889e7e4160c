package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
)

// formatOneCommit is the release that wrote format 1.
const formatOneCommit = "fa42517"

// ReleasedBinary returns the path of the program as it was released, which it builds from the repository's history on first use.
func ReleasedBinary(t T) string {
	t.Helper()
	path := filepath.Join(Root(t), "bin", "millrace-"+formatOneCommit)
	if _, err := os.Stat(path); err == nil {
		return path
	}
	source := t.TempDir()
	archive := filepath.Join(source, "source.tar")
	Build(t, exec.Command("git", "-C", Root(t), "archive", "--output", archive, formatOneCommit))
	Build(t, exec.Command("tar", "-C", source, "-xf", archive))

	// Suites build at the same time, so each writes under its own name first.
	private := path + "." + strconv.Itoa(os.Getpid())
	Build(t, exec.Command("go", "build", "-C", source, "-trimpath", "-buildvcs=false", "-o", private, "./cmd/millrace"))
	must(t, os.Rename(private, path))
	return path
}

//go:build external

package library

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const module = "github.com/millrace-mq/millrace"

// TestFromAClone uses only what has been committed, as docs/library.md says to.
func TestFromAClone(t *testing.T) {
	harness.Binary(t) // built with -trimpath as below, so the clone's packages are found in the build cache
	outside := t.TempDir()
	clone, app := filepath.Join(outside, "millrace"), filepath.Join(outside, "app")
	in := func(dir, program string, args ...string) *exec.Cmd {
		cmd := exec.Command(program, args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOBIN="+filepath.Join(outside, "bin"), "GOWORK=off")
		return cmd
	}
	harness.Run(t, in(outside, "git", "clone", "--quiet", "--depth", "1", "file://"+harness.Root(t), clone))
	harness.Build(t, in(clone, "go", "install", "-trimpath", "./cmd/millrace"))
	installed := harness.Spawn(t, in(outside, filepath.Join(outside, "bin", "millrace"), "--port", "auto"))
	addr := installed.Await(`msg="ready to accept connections".* addr=(\S+)\s`)[1]

	if err := os.CopyFS(app, os.DirFS("testdata/app")); err != nil {
		t.Fatal(err)
	}
	sums, err := os.ReadFile(filepath.Join(clone, "go.sum")) // spares a trip to the checksum database
	if err == nil {
		err = os.WriteFile(filepath.Join(app, "go.sum"), sums, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	harness.Run(t, in(app, "go", "mod", "init", "example.com/app"))
	harness.Run(t, in(app, "go", "mod", "edit", "-require", module+"@v0.0.0", "-replace", module+"="+clone))
	harness.Build(t, in(app, "go", "build", "-mod=mod", "-trimpath", "-o", "app"))
	if output := harness.Run(t, in(app, "./app", addr)); !strings.HasSuffix(output, "sending to ann@example.com\n") {
		t.Errorf("the application printed:\n%s", output)
	}
	if done := harness.Render(harness.Dial(t, addr).Must("XINFO", "POLICY", "emails", "workers")); !strings.Contains(done, `"acknowledged" 1 `) {
		t.Errorf("the installed broker did not see the job done: %s", done)
	}

	for imported := range strings.Lines(harness.Run(t, in(app, "go", "list", "-deps", "."))) {
		if strings.HasPrefix(imported, module) && !strings.HasPrefix(imported, module+"/queue") && !strings.HasPrefix(imported, module+"/internal/client/") {
			t.Errorf("importing queue brings in %s", imported)
		}
	}
}

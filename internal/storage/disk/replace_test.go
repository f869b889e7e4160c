//go:build unix

package disk

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestAUserFileKeepsItsLinkAndItsPermissions(t *testing.T) {
	for _, c := range []struct {
		before, after fs.FileMode
		secret        bool
	}{
		{before: 0o644, after: 0o644},
		{before: 0o640, after: 0o640, secret: true},
		{before: 0o644, after: 0o600, secret: true},
	} {
		dir := t.TempDir()
		target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
		must(t, os.WriteFile(target, []byte("old"), fileMode))
		must(t, os.Chmod(target, c.before))
		must(t, os.Symlink(target, link))

		must(t, ReplaceUserFile(link, "new", c.secret))

		contents, err := os.ReadFile(target)
		must(t, err)
		info, err := os.Stat(target)
		must(t, err)
		names, err := OS().List(dir)
		must(t, err)
		if string(contents) != "new" || info.Mode().Perm() != c.after || len(names) != 2 {
			t.Errorf("%+v: the target holds %q with mode %v, among %q", c, contents, info.Mode(), names)
		}
	}
}

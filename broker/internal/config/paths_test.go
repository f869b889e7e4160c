package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func refuses(t *testing.T, source Source, want string) {
	t.Helper()
	if _, err := Load(source); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%+v: got %v, want %q", source, err, want)
	}
}

func TestARelativeDirDoesNotMissTheDataBesideTheFile(t *testing.T) {
	for line, dir := range map[string]string{"": "millrace-data", "dir data": "data", "dir ./": "."} {
		inFolder(t)
		write(t, "home/m.conf", line)
		source := Source{File: "home/m.conf"}
		load(t, source)

		write(t, filepath.Join("home", dir, "millrace.snapshot"), "")
		refuses(t, source, "give dir the full path")
		load(t, Source{File: "home/m.conf", Args: []string{"--dir", dir}})

		write(t, filepath.Join(dir, "millrace.snapshot"), "")
		load(t, source)
	}
}

func TestARelativePatternDoesNotMissTheFilesBesideItsOwn(t *testing.T) {
	inFolder(t)
	write(t, "home/m.conf", "include conf.d/*.conf")
	load(t, Source{File: "home/m.conf"})

	write(t, "home/conf.d/password.conf", "requirepass hunter2")
	refuses(t, Source{File: "home/m.conf"}, "matches nothing in the working directory")

	t.Chdir("home")
	expect(t, load(t, Source{File: "m.conf"}), map[string]string{"requirepass": "hunter2"})
}

package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Relative paths start at the working directory, which differs between a shell, cron and a service manager.
// A missing file is an error anyway. The checks here are for the paths whose absence would pass in silence.

// checkDir refuses to start on a new data directory when the settings file has one of that name beside it.
func (l *loader) checkDir(file string) error {
	dir := l.values.Dir
	if file == "" || filepath.IsAbs(dir) || l.outside.settings["dir"] {
		return nil
	}
	beside := filepath.Join(filepath.Dir(file), dir)
	if holdsData(dir) || !holdsData(beside) {
		return nil
	}
	return fmt.Errorf("dir: %s holds no data when taken from the working directory, but %s, beside the settings file, does; "+
		"give dir the full path of the one to use", dir, beside)
}

func holdsData(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "millrace.snapshot"))
	return err == nil
}

// includedPaths returns the files that an include line names. from is the file that has the line, if any.
func includedPaths(pattern, from string) ([]string, error) {
	if !strings.ContainsAny(pattern, "*?[") {
		return []string{pattern}, nil
	}
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) > 0 {
		return paths, err
	}
	// Glob takes a folder that it cannot read for an empty one.
	if _, err := os.ReadDir(filepath.Dir(pattern)); errors.Is(err, fs.ErrPermission) {
		return nil, err
	}
	if from == "" || filepath.IsAbs(pattern) {
		return nil, nil
	}
	beside := filepath.Join(filepath.Dir(from), pattern)
	if missed, _ := filepath.Glob(beside); len(missed) > 0 {
		return nil, fmt.Errorf("%s matches nothing in the working directory, but there is %s; give the full path", pattern, missed[0])
	}
	return nil, nil
}

package migration

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/millrace-mq/millrace/engine/internal/formats/redisfiles"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
)

// resolveTarget follows symbolic links, and refuses what an export must not replace or lie beside.
func resolveTarget(path string) (string, error) {
	if info, err := os.Stat(path); err == nil {
		if !info.Mode().IsRegular() {
			return "", fmt.Errorf("%s is not a regular file: name the RDB file to write", path)
		}
		path, err = filepath.EvalSymlinks(path)
		if err != nil {
			return "", err
		}
	}
	if store.IsOwnFile(filepath.Base(path)) {
		return "", fmt.Errorf("%s is named like a file of a data directory: choose another name", path)
	}
	for _, other := range redisfiles.List(filepath.Dir(path)) {
		if other.Kind != redisfiles.Snapshot && other.Path != filepath.Clean(path) {
			return "", fmt.Errorf("with `appendonly yes`, Redis would load %s and ignore the export: move that away, or export to another directory", other.Path)
		}
	}
	return path, nil
}

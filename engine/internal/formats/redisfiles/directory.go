package redisfiles

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/aof"
)

const defaultAppendDir = "appendonlydir"

// List returns the sources in a directory such as Redis's own, the last written first. Of two that were written
// together, append-only data comes first, as Redis prefers it.
func List(dir string) (found []Source) {
	entries, _ := os.ReadDir(dir) // What cannot be listed shows no source.
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		info, err := os.Stat(path)
		if err == nil && !isTempFile(entry.Name()) {
			found = append(found, sourcesAt(path, info)...)
		}
	}
	whole := slices.DeleteFunc(slices.Clone(found), func(s Source) bool {
		return slices.ContainsFunc(found, s.IsPartOf)
	})
	slices.SortStableFunc(whole, func(a, b Source) int {
		return cmp.Or(b.WrittenAt.Compare(a.WrittenAt), cmp.Compare(b.Kind, a.Kind))
	})
	return whole
}

// sourcesAt returns what an entry of a directory is or holds. One that cannot be read counts only if it has a name
// that Redis gives.
func sourcesAt(path string, info fs.FileInfo) []Source {
	var s Source
	var err error
	switch {
	case info.IsDir():
		return sourcesInSubdirectory(path)
	case !info.Mode().IsRegular():
		return nil
	case strings.HasSuffix(path, aof.ManifestSuffix):
		s, err = openManifest(path)
	default:
		s, err = openFile(path, info)
	}
	switch {
	case err == nil && s.Kind != Unknown:
		return []Source{s}
	case err != nil && strings.HasSuffix(path, ".aof"+aof.ManifestSuffix):
		return []Source{{Path: path, Kind: Manifest, Err: err}}
	case err != nil && strings.HasSuffix(path, ".aof"):
		return []Source{{Path: path, Kind: AppendOnly, WrittenAt: info.ModTime(), Err: err}}
	case err != nil && strings.HasSuffix(path, ".rdb"):
		return []Source{{Path: path, Kind: Snapshot, WrittenAt: info.ModTime(), Err: err}}
	}
	return nil
}

func sourcesInSubdirectory(dir string) (found []Source) {
	manifests, err := manifestsIn(dir)
	if err != nil && filepath.Base(dir) == defaultAppendDir {
		return []Source{{Path: dir, Kind: Manifest, Err: err}}
	}
	for _, path := range manifests {
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			found = append(found, sourcesAt(path, info)...)
		}
	}
	if len(found) == 1 && len(manifests) == 1 {
		found[0].Path = dir
	}
	return found
}

// IsPartOf reports whether s is a single file that the other's manifest lists.
func (s Source) IsPartOf(other Source) bool {
	if s.Kind == Manifest || other.Kind != Manifest {
		return false
	}
	return slices.ContainsFunc(other.Files, func(part string) bool { return os.SameFile(other.seen[part], s.seen[s.Path]) })
}

// Others returns the sources that the same Redis may have written, the last written first. A Redis has one source
// of each kind, so another of the same kind is a backup or another server's.
func (s Source) Others() []Source {
	if len(s.seen) == 0 {
		return nil
	}
	others := List(s.redisDir())
	return slices.DeleteFunc(others, func(other Source) bool { return other.Kind == s.Kind })
}

// redisDir returns the directory that Redis ran in, if the source is still there.
func (s Source) redisDir() string {
	if s.Kind == Manifest {
		// An appendonlydir may be a link to another disk, and dump.rdb lies beside the link.
		appendDir, _ := filepath.Abs(filepath.Dir(s.Files[0]))
		return filepath.Dir(appendDir)
	}
	target, _ := filepath.EvalSymlinks(s.Path)
	return filepath.Dir(cmp.Or(target, s.Path))
}
